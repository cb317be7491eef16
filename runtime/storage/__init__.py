"""Results and checkpoints, and their files."""
