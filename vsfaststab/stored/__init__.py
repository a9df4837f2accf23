"""Stored motion: what is measured in a frame, as a record, as bytes, and in a file. docs/motion.md has the format."""
