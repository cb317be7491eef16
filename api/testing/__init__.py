"""Tools for testing one block or subgraph."""

from ._conformance import assert_conforms
from ._drive import Outputs, drive
from ._jacobian import assert_jacobian
from ._spectrum import assert_spectrum

__all__ = ["Outputs", "assert_conforms", "assert_jacobian", "assert_spectrum", "drive"]
