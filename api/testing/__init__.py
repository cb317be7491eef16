"""Tools for testing one block or subgraph."""

from ._conformance import assert_conforms
from ._drive import Outputs, drive
from ._spectrum import assert_spectrum

__all__ = ["Outputs", "assert_conforms", "assert_spectrum", "drive"]
