"""Recordings as input."""

from . import continuous  # noqa: F401  (it registers a form)
from .source import FileSource

__all__ = ["FileSource"]
