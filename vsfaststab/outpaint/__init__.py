"""Private: planning what the margins show (section 5 of the paper)."""
