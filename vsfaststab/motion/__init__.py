"""Private: measuring how the camera moved."""
