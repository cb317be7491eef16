"""Bundled models and subgraphs, as YAML files in this folder."""
