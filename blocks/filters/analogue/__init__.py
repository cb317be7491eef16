"""The continuous forms of the classic filters, the controller and the delay."""

from . import controller, dead_time, prototypes  # noqa: F401  (they register forms)
