"""Copies of a subgraph. Each block in it is made once, with a channel for each copy."""
