"""Tools for testing one block or subgraph."""

from ._conformance import assert_conforms
from ._drive import Outputs, drive

__all__ = ["Outputs", "assert_conforms", "drive"]
