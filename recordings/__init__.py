"""Reads users' data files as samples on a uniform grid."""
