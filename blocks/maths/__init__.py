"""Arithmetic on signals."""

from . import continuous  # noqa: F401  (it registers forms)
from .arithmetic import Add, Gain, Subtract
from .expression import Expression
from .limits import DeadZone, RateLimit, Saturation
from .logic import Compare, Logic
from .products import Cross, Divide, Dot, MatrixProduct, Product
from .rotations import ConvertRotation, QuaternionInverse, QuaternionProduct, Rotate
from .routing import Switch
from .solve import Solve
from .tables import LookupTable, LookupTable2d
from .vectors import Mux, Norm, Select, Transpose

__all__ = [
    "Add",
    "Compare",
    "ConvertRotation",
    "Cross",
    "DeadZone",
    "Divide",
    "Dot",
    "Expression",
    "Gain",
    "Logic",
    "LookupTable",
    "LookupTable2d",
    "MatrixProduct",
    "Mux",
    "Norm",
    "Product",
    "QuaternionInverse",
    "QuaternionProduct",
    "RateLimit",
    "Rotate",
    "Saturation",
    "Select",
    "Solve",
    "Subtract",
    "Switch",
    "Transpose",
]
