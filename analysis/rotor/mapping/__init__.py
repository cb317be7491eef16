"""Trapped flux mapping, level by level."""
