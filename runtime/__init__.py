"""Generates, compiles, caches and runs the loop of a checked model, and records it."""
