"""Private: finding the subject, which stays in view near the middle and does not move with the scene."""
