"""Private: geometry, planes, time and stages, on which every other package builds."""
