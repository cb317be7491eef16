"""From YAML to a description of the model, and back."""
