"""Tools for testing one block or subgraph."""

from .conformance import assert_conforms
from .driving import Outputs, drive
from .jacobian import assert_jacobian
from .spectrum import assert_spectrum

__all__ = ["Outputs", "assert_conforms", "assert_jacobian", "assert_spectrum", "drive"]
