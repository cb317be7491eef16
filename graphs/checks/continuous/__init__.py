"""Continuous time: which blocks can join it, and the parts that are solved together."""
