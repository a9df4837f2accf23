"""A check for invented structure: thin lines and edges in a stabilized frame that no nearby source frame has."""
