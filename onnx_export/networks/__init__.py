"""The four networks, as torch modules."""
