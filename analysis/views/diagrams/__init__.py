"""Block diagrams: an outline of the model, its layout, and the scene that SVG and PNG share."""
