"""Finding the subject: the layer that stays in view near the middle, and does not move with the scene."""
