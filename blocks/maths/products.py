"""Products of signals: by element, and of vectors and matrices. The units multiply too."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ironbird.graphs.basics.clashes import unit_clashes
from ironbird.graphs.basics.errors import Fault, ModelError
from ironbird.graphs.basics.units import ONE, Unit
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Kernels, Matrix
from ironbird.graphs.contract.params import Array, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal, show_shape

from .labels import only_labelled

Shape = tuple[int, ...]


class _Product(Block):
    unit: UnitName = param("Unit to which the result is converted.", default=None)
    a = Input(dtype=float | complex)
    b = Input(dtype=float | complex)
    out = Output(dtype=float | complex)
    factor = Data()

    _power_of_b = 1

    def _shapes(self, a: Shape | None, b: Shape | None) -> tuple[Shape, Shape, Shape]:
        """What the kernel takes as a and b, and gives, from what is known to arrive."""
        return (), (), ()

    def _unit(self, a: Unit | None, b: Unit | None) -> Unit | None:
        return (a or ONE) * (b or ONE) ** self._power_of_b if a or b else None

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        a, b = given.get("a"), given.get("b")
        shapes = self._shapes(a.shape if a else None, b.shape if b else None)
        a_unit, b_unit = a.unit if a else None, b.unit if b else None
        if a_unit and b_unit:
            b_unit = b_unit.in_terms_of(a_unit)
        units = a_unit, b_unit, self.unit or self._unit(a_unit, b_unit)
        return dict(zip(("a", "b", "out"), map(Signal, shapes, units), strict=True))

    def _factor(self, a: Unit | None, b: Unit | None) -> float:
        """Where a factor has no unit, `unit` may be of another dimension, and only labels."""
        product = self._unit(a, b)
        if self.unit and product and ((a and b) or product.converts_to(self.unit)):
            return product.to(self.unit)
        return 1.0

    def setup(self) -> None:
        self.factor = self._factor(self.signal_of("a").unit, self.signal_of("b").unit)


@unit_clashes.register
def _clashes(block: _Product) -> Iterator[Fault]:
    if block.unit and {"a", "b"} <= block.ports().keys():
        a, b = block.signal_of("a").unit, block.signal_of("b").unit
        if not (a and b):
            yield from only_labelled(None, block._unit(a, b), block.unit, is_scaled=True)


class Product(_Product):
    """Multiplies element by element: y = a b. A scalar scales a vector or a matrix.

    Example:
        {type: product}
    """

    def step(self) -> None:
        self.out = self.a * self.b * self.factor

    def small_signal_model(self) -> SmallSignal:
        return {"inputs": ["a", "b"], "gain": self.factor * np.array([self.b, self.a])}


class Divide(_Product):
    """Divides element by element: y = a / b. A divisor of zero stops the run.

    Example:
        {type: divide}
    """

    _power_of_b = -1

    def step(self) -> None:
        self.out = self.a / self.b * self.factor

    def small_signal_model(self) -> SmallSignal:
        return {"gain": self.factor / self.b} if self.b else None


class Dot(_Product):
    """The scalar product of two vectors: y = sum of a[i] b[i], with neither conjugated.

    Example:
        {type: dot}
    """

    a = Input(shape=None, dtype=float | complex)
    b = Input(shape=None, dtype=float | complex)

    def _shapes(self, a: Shape | None, b: Shape | None) -> tuple[Shape, Shape, Shape]:
        vector = (max(a or b or (1,)),)
        return vector, vector, ()

    def step(self) -> None:
        total = 0.0
        for i in range(len(self.a)):
            total += self.a[i] * self.b[i]
        self.out = total * self.factor

    def small_signal_model(self) -> SmallSignal:
        return {"inputs": ["a", "b"], "gain": self.factor * np.append(self.b, self.a)}


class Cross(_Product):
    """The vector product in a right-handed frame: y = a x b.

    Example:
        {type: cross}
    """

    a = Input(shape=(3,), dtype=float | complex)
    b = Input(shape=(3,), dtype=float | complex)

    def _shapes(self, a: Shape | None, b: Shape | None) -> tuple[Shape, Shape, Shape]:
        return (3,), (3,), (3,)

    def step(self) -> None:
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            self.out[i] = (self.a[j] * self.b[k] - self.a[k] * self.b[j]) * self.factor

    def small_signal_model(self) -> SmallSignal:
        def crossing(v: Any) -> Any:
            return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])

        gains = np.hstack([-crossing(self.b), crossing(self.a)])
        return {"inputs": ["a", "b"], "gain": self.factor * gains}


class MatrixProduct(_Product):
    """The matrix product y = a b of two inputs, or y = matrix u of one.

    As in numpy, a vector is a row on the left and a column on the right.

    Example:
        {type: matrix_product, matrix: [[1, 0.01, 0], [0, 1, -0.02]]}
    """

    matrix: Array = param("A fixed left factor; the input is then `in`.", default=None, unit="any")
    a = Input("The left factor.", shape=None, dtype=float | complex)
    b = Input("The right factor.", shape=None, dtype=float | complex)
    fixed = Data()

    def ports(self) -> dict[str, Port]:
        if self.matrix is None:
            return super().ports()
        return {
            "in": Input(shape=None, attr="b", dtype=float | complex),
            "out": super().ports()["out"],
        }

    def _shapes(self, a: Shape | None, b: Shape | None) -> tuple[Shape, Shape, Shape]:
        a, b = a or (b or (1,))[:1], b or ()
        if len(a) > 2 or len(b) > 2:
            cause = f"cannot multiply {show_shape(a)} by {show_shape(b)}"
            raise ModelError(cause, "Give vectors or matrices.")
        rows, inner, columns = a[:-1], a[-1:], b[1:]
        if len(b) == 2 and b[:1] != inner:
            cause = f"cannot multiply {show_shape(a)} by {show_shape(b)}"
            raise ModelError(cause, "The left needs as many columns as the right has rows.")
        return (rows or (1,)) + inner, inner + (columns or (1,)), rows + columns

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        if self.matrix is None:
            return super().infer(given)
        left = Signal(self.matrix.shape, self.unit_of("matrix"))
        found = super().infer({"a": left, "b": given.get("in", Signal())})
        return {"in": found["b"], "out": found["out"]}

    def setup(self) -> None:
        if self.matrix is None:
            super().setup()
        else:
            self.fixed = np.atleast_2d(self.matrix)
            self.factor = self._factor(self.unit_of("matrix"), self.signal_of("in").unit)

    def kernels(self) -> Kernels:
        return {
            "step": MatrixProduct.step if self.signal_of("out").shape else _scalar_step,
            "left": MatrixProduct.left if self.matrix is None else _fixed_left,
        }

    def left(self) -> Matrix:
        return self.a

    def element(self, row: int, column: int) -> float:
        left, total = self.left(), 0.0
        for i in range(len(self.b)):
            total += left[row, i] * self.b[i, column]
        return total * self.factor

    def step(self) -> None:
        columns = self.b.shape[1]
        for row in range(len(self.left())):
            for column in range(columns):
                self.out.flat[row * columns + column] = self.element(row, column)

    def small_signal_model(self) -> SmallSignal:
        from scipy.sparse import eye_array, hstack, kron

        left = self.a if self.matrix is None else self.fixed
        by_right = kron(left, eye_array(self.b.shape[1]), "csr")
        if self.matrix is not None:
            return {"gain": self.factor * by_right}
        by_left = kron(eye_array(len(left)), self.b.T, "csr")
        return {"inputs": ["a", "b"], "gain": self.factor * hstack([by_left, by_right])}


def _scalar_step(self: MatrixProduct) -> None:
    self.out = self.element(0, 0)


def _fixed_left(self: MatrixProduct) -> Matrix:
    return self.fixed
