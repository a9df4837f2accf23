"""Private: everything about video files. Only the command uses it."""
