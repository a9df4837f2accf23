"""Private: measuring how the camera moved (sections 4.1 and 4.2 of the paper)."""
