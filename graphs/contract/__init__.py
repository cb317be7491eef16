"""What a block, a step, a study or a model declares."""
