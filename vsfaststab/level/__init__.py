"""Private: finding which way is up, from the lines of the scene."""
