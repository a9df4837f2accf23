"""Private: deciding how each frame should move (sections 4.2 and 4.3 of the paper)."""
