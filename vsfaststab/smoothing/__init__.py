"""Private: deciding how each frame should move."""
