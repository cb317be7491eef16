"""Reproduces the published figures, and writes docs/validation.md."""
