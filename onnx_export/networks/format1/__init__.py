"""The networks of format 1 that have since changed, kept so that their checkpoints still open, export and train."""
