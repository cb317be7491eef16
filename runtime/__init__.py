"""Runs or steps the loop of a checked model, and records it."""
