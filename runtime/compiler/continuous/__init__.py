"""Joins the solvers to a model: their places in its memory, and the calls between the two."""
