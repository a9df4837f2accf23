"""Synthetic videos with true flow, masks and poses. Nothing here needs torch."""
