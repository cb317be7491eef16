"""Operating points: the blocks of a plan in plain Python, their slopes, and where they rest."""
