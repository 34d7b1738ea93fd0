"""The nonlinear terms for which the engines have no code of their own, such as a user's.

The formulas are translated once into a list of NumPy calls on fixed arrays. Derivatives are
taken among the Fourier modes. An expression that occurs twice is computed once, and one that
depends on neither the fields nor the time is computed beforehand.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..equations.formulas import UNIT_VECTORS
from ..equations.problem import Problem, explicit_terms
from ..numerics.compiled import Call
from ..numerics.formulas import FUNCTIONS, MOST_DEGREE, Term

_ARITHMETIC = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide}
_DERIVATIVES = ("grad", "div", "lap", "curl")
_LEFT_TURN = np.reshape([-1.0, 1.0], (2, 1, 1))


class Space(Protocol):
    """An engine's grid and Fourier modes. Arrays have their tensor indices first, then two axes.

    Each method returns the calls that write its result to `out`.

    Attributes:
        x: The coordinate x of the grid's points, in a shape that broadcasts to the grid.
        y: The coordinate y, likewise.
        k2: The square of each mode's wavenumber, in the user's unit of length.
    """

    x: NDArray
    y: NDArray
    k2: NDArray

    def derivative(self, modes: NDArray, axis: int, out: NDArray) -> list[Call]:
        """The modes of the derivative per unit length, along x if `axis` is 0, else y."""

    def to_grid(self, modes: NDArray, out: NDArray) -> list[Call]:
        """The values on the grid."""

    def to_modes(self, values: NDArray, out: NDArray) -> list[Call]:
        """The modes of `values`, which broadcast to the grid."""


class AddedTerms:
    """Evaluates a problem's `explicit_terms`: added ones that are not linear in the fields.

    The engine sets `time`, `modes` and `values`, and makes the `calls`. A result that the terms
    lack is None.

    Args:
        problem: The equations.
        space: The grid on which the terms are formed.
        modes: An array for the modes of r, wx and wy.
        values: The engine's array of these fields on the grid. None if its own grid is another.

    Attributes:
        reads_modes: Whether the calls need `modes`.
        source: The modes that are added to ∂t r.
        force: The modes that are added to ∂t w.
        force_on_grid: The rest of ∂t w, which the engine transforms together with its own force.
    """

    def __init__(
        self, problem: Problem, space: Space, modes: NDArray, values: NDArray | None
    ) -> None:
        self._space, self._modes, self.reads_modes = space, modes, False
        self.time = np.zeros(())
        self.calls: list[Call] = []
        self._in_grid: dict[Term, NDArray] = {}
        self._among_modes: dict[Term, NDArray] = {}
        self._variables = UNIT_VECTORS | {"x": space.x, "y": space.y, "t": self.time}
        if values is not None:
            self._variables |= {"r": values[0], "w": values[1:3]}

        source, force = explicit_terms(problem, "r"), explicit_terms(problem, "w")
        spectral = [summand for summand in force if _ends_in_derivative(summand[1])]
        pointwise = [summand for summand in force if summand not in spectral]
        with np.errstate(all="ignore"):  # the first sample reports a divergence
            self.source = self._sum(source, self._in_modes)
            self.force = self._sum(spectral, self._in_modes)
            self.force_on_grid = self._sum(pointwise, self._on_grid)
            if values is None and self.force_on_grid is not None:
                rest = self._transformed(self.force_on_grid, self.calls)
                self.force = rest if self.force is None else self._apply("add", [self.force, rest])
                self.force_on_grid = None

    def _sum(
        self, summands: list[tuple[float, Term]], place: Callable[[Term], NDArray]
    ) -> NDArray | None:
        """The array for the sum of (number, term), or None if there are no summands.

        `place` gives the array for each term, either on the grid or among the modes.
        """
        # A lone field is copied too, since the engine overwrites it before it reads the sum.
        parts = [
            place(term)
            if number == 1 and term.parts
            else self._apply("mul", [np.array(float(number)), place(term)])
            for number, term in summands
        ]
        return reduce(lambda a, b: self._apply("add", [a, b]), parts) if parts else None

    def _on_grid(self, term: Term) -> NDArray:
        """The array that holds the term's values on the grid."""
        return self._once(term, self._in_grid, self._plan_on_grid)

    def _in_modes(self, term: Term) -> NDArray:
        """The array that holds the term's Fourier modes, without those beyond the resolution."""
        return self._once(term, self._among_modes, self._plan_in_modes)

    def _once(
        self, term: Term, known: dict[Term, NDArray], plan: Callable[[Term, list[Call]], NDArray]
    ) -> NDArray:
        """Look up a term's array, or else `plan` it; its calls are made now if it never changes."""
        if term not in known:
            calls: list[Call] = []
            known[term] = plan(term, calls)
            if term.variables.isdisjoint(("r", "w", "t")):
                for call in calls:
                    call()
            else:
                self.calls += calls
        return known[term]

    def _plan_on_grid(self, term: Term, calls: list[Call]) -> NDArray:
        if isinstance(term.head, float):
            return np.array(term.head)
        if term.head in self._variables:
            return self._variables[str(term.head)]
        if term.head in (*_DERIVATIVES, "r", "w"):
            modes = self._in_modes(term)
            out = np.zeros(modes.shape[:-2] + np.broadcast(self._space.x, self._space.y).shape)
            calls += self._space.to_grid(modes, out)
            return out
        operands = [self._on_grid(part) for part in term.parts]
        exponent = term.parts[-1].head
        if term.head == "pow" and exponent in range(2, MOST_DEGREE + 1):
            # Products are many times as fast as NumPy's general power.
            factors = operands[:1] * int(exponent)
            return reduce(lambda a, b: self._apply("mul", [a, b], calls), factors)
        return self._apply(str(term.head), operands, calls)

    def _plan_in_modes(self, term: Term, calls: list[Call]) -> NDArray:
        if term.head in ("r", "w"):
            self.reads_modes = True
            return self._modes[0] if term.head == "r" else self._modes[1:3]
        if term.head in _DERIVATIVES:
            return self._derivative(str(term.head), self._in_modes(term.parts[0]), calls)
        if term.linear or _ends_in_derivative(term):
            operands = [
                self._on_grid(part) if _is_uniform_scalar(part) else self._in_modes(part)
                for part in term.parts
            ]
            return self._apply(str(term.head), operands, calls)
        return self._transformed(self._on_grid(term), calls)

    def _transformed(self, values: NDArray, calls: list[Call]) -> NDArray:
        out = np.zeros(values.shape[:-2] + self._space.k2.shape, self._modes.dtype)
        calls += self._space.to_modes(values, out)
        return out

    def _derivative(self, name: str, modes: NDArray, calls: list[Call]) -> NDArray:
        """The array for the modes of one of the `_DERIVATIVES` of a field."""
        if name == "lap":
            return self._apply("mul", [-self._space.k2, modes], calls)
        parts = [modes, modes] if name == "grad" else [*(modes if name == "div" else modes[::-1])]
        both = np.zeros((2, *parts[0].shape), modes.dtype)
        for axis in 0, 1:
            calls += self._space.derivative(parts[axis], axis, both[axis])
        if name == "grad":
            return both
        return self._apply("add" if name == "div" else "sub", both, calls)

    def _apply(
        self, name: str, operands: Iterable[NDArray], calls: list[Call] | None = None
    ) -> NDArray:
        """Return an array for a pointwise operation, and add the calls that fill it to `calls`."""
        calls = self.calls if calls is None else calls
        a, *others = operands
        if name == "skew":
            return self._apply("mul", [_LEFT_TURN, a[::-1]], calls)
        if name == "dot":
            # The last index of a is contracted with the first of b.
            (b,), a = others, a.swapaxes(0, -3)
            a, b = a[:, ..., None, :, :] if b.ndim > 3 else a, b[:, None] if a.ndim > 3 else b
            return self._apply("add", self._apply("mul", [a, b], calls), calls)
        arrays = a, *others
        out = np.zeros(np.broadcast(*arrays).shape, np.result_type(*arrays))
        if name not in _ARITHMETIC:
            function = np.power if name == "pow" else FUNCTIONS[name]
            calls.append(lambda: np.copyto(out, function(*arrays)))
        else:
            calls += by_component(_ARITHMETIC[name], a, others[0], out)
        return out


def by_component(function: np.ufunc, a: NDArray, b: NDArray, out: NDArray) -> list[Call]:
    """The calls that write `function(a, b)` to `out`, one for each component of that tensor.

    On a small grid NumPy takes four times as long if it must broadcast over the components.
    """
    indices = out.shape[:-2]
    a, b = (np.broadcast_to(x, indices + x.shape[-2:]) for x in (a, b))
    return [partial(function, a[*i, ...], b[*i, ...], out[*i, ...]) for i in np.ndindex(indices)]


def _is_uniform_scalar(term: Term) -> bool:
    """Whether the term is a number, or a function of the time alone."""
    return term.variables <= {"t"}


def _ends_in_derivative(term: Term) -> bool:
    """Whether the term's modes follow from those of derivatives, with no transform after them."""
    if term.head == "mul":
        a, b = term.parts
        return any(_is_uniform_scalar(x) and _ends_in_derivative(y) for x, y in ((a, b), (b, a)))
    if term.head in ("add", "sub", "skew"):
        return all(map(_ends_in_derivative, term.parts))
    return term.head in _DERIVATIVES
