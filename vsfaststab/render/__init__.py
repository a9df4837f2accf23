"""Private: turning corrections into pictures."""
