"""Fits a model of noise blocks to a recording."""
