"""The numerical methods of a fit. They see arrays, and know nothing of models."""
