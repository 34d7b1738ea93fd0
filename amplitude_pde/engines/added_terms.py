"""The nonlinear terms for which the engines have no code of their own, such as a user's.

The formulas are translated once into a list of calls on fixed arrays. Derivatives are taken among
the Fourier modes. Arithmetic on the grid is put off until a transform or a function needs its
result, and is then done in one pass. An expression that occurs twice is planned once, and a
function or transform that depends on neither the fields nor the time is computed beforehand.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..equations.formulas import UNIT_VECTORS
from ..equations.problem import Problem, explicit_terms
from ..numerics.compiled import Call
from ..numerics.formulas import FUNCTIONS, MOST_DEGREE, Term
from .pointwise import array_for, computing, reading

_ARITHMETIC: dict[str, Callable[..., NDArray]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "dot": np.dot,
}
_DERIVATIVES = ("grad", "div", "lap", "curl")
_LEFT_TURN = np.reshape([-1.0, 1.0], (2, 1, 1))


class Space(Protocol):
    """An engine's grid and Fourier modes. Arrays have their tensor indices first, then two axes.

    Attributes:
        x: The coordinate x of the grid's points, in a shape that broadcasts to the grid.
        y: The coordinate y, likewise.
        k2: The square of each mode's wavenumber, in the user's unit of length.
    """

    x: NDArray
    y: NDArray
    k2: NDArray

    def derivative(self, modes: NDArray, axis: int, out: NDArray) -> list[Call]:
        """The calls that write the derivative per unit length: along x if `axis` is 0, else y."""

    def to_grid(self, modes: NDArray) -> tuple[NDArray, list[Call]]:
        """An array on the grid, and the calls that transform `modes` into it."""

    def to_modes(self, modes: NDArray) -> tuple[NDArray, list[Call]]:
        """An array on the grid, and the calls that transform it into `modes` and spoil it."""

    def release(self) -> None:
        """Let the arrays on the grid that were handed out so far be handed out again."""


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
        space.release()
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
        self.force_on_grid: NDArray | None = None
        with np.errstate(all="ignore"):  # the first sample reports a divergence
            self.source = self._total([self._scaled(*summand) for summand in source])
            forces = [self._scaled(*summand) for summand in spectral]
            if pointwise:
                rest = reduce(np.add, (reading(n) * self._on_grid(term) for n, term in pointwise))
                if values is None:
                    space.release()  # the last result may overwrite its inputs, which saves cache
                    forces.append(self._transformed(rest, self.calls))
                else:
                    self.force_on_grid = _computed(rest, self.calls)
            self.force = self._total(forces)

    def _scaled(self, number: float, term: Term) -> NDArray:
        """The array for the modes of a number times a term."""
        modes = self._in_modes(term)
        return modes if number == 1 else _apply("mul", np.array(float(number)), modes, self.calls)

    def _total(self, summands: list[NDArray]) -> NDArray | None:
        """The array for the sum of these modes, or None if there are none."""
        return reduce(lambda a, b: _apply("add", a, b, self.calls), summands) if summands else None

    def _on_grid(self, term: Term) -> NDArray:
        """The term's values on the grid, as a tensor of `pointwise` formulas."""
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
            if _is_constant(term):
                for call in calls:
                    call()
            else:
                self.calls += calls
        return known[term]

    def _plan_on_grid(self, term: Term, calls: list[Call]) -> NDArray:
        if isinstance(term.head, float):
            return reading(term.head)
        if term.head in self._variables:
            return reading(self._variables[term.head])
        if term.head in (*_DERIVATIVES, "r", "w"):
            values, transform = self._space.to_grid(self._in_modes(term))
            calls += transform
            # What is transformed only once must outlast the array that the space has lent.
            return reading(_computed(reading(values), calls) if _is_constant(term) else values)
        operands = [self._on_grid(part) for part in term.parts]
        if term.head == "skew":
            return reading(_LEFT_TURN) * operands[0][::-1]
        if term.head in _ARITHMETIC:
            return np.asarray(_ARITHMETIC[term.head](*operands))
        exponent = term.parts[-1].head
        if term.head == "pow" and exponent in range(2, MOST_DEGREE + 1):
            # Products are many times as fast as the general power.
            return np.asarray(reduce(np.multiply, operands[:1] * int(exponent)))
        function = np.power if term.head == "pow" else FUNCTIONS[term.head]
        arrays = [_computed(operand, calls) for operand in operands]
        out = np.zeros(np.broadcast(*arrays).shape)
        calls.append(lambda: np.copyto(out, function(*arrays)))
        return reading(out)

    def _plan_in_modes(self, term: Term, calls: list[Call]) -> NDArray:
        if term.head in ("r", "w"):
            self.reads_modes = True
            return self._modes[0] if term.head == "r" else self._modes[1:3]
        if term.head in _DERIVATIVES:
            return self._derivative(str(term.head), self._in_modes(term.parts[0]), calls)
        if not (term.linear or _ends_in_derivative(term)):
            return self._transformed(self._on_grid(term), calls)
        if term.head == "skew":
            return _apply("mul", _LEFT_TURN, self._in_modes(term.parts[0])[::-1], calls)
        a, b = (
            _computed(self._on_grid(part), calls)
            if _is_uniform_scalar(part)
            else self._in_modes(part)
            for part in term.parts
        )
        return _apply(str(term.head), a, b, calls)

    def _transformed(self, tensor: NDArray, calls: list[Call]) -> NDArray:
        """The array for the modes of a tensor of formulas."""
        modes = np.zeros(np.shape(tensor) + self._space.k2.shape, self._modes.dtype)
        values, transform = self._space.to_modes(modes)
        calls += [computing(tensor, values), *transform]
        return modes

    def _derivative(self, name: str, modes: NDArray, calls: list[Call]) -> NDArray:
        """The array for the modes of one of the `_DERIVATIVES` of a field."""
        if name == "lap":
            return _apply("mul", -self._space.k2, modes, calls)
        parts = [modes, modes] if name == "grad" else [*(modes if name == "div" else modes[::-1])]
        both = np.zeros((2, *parts[0].shape), modes.dtype)
        for axis in 0, 1:
            calls += self._space.derivative(parts[axis], axis, both[axis])
        if name == "grad":
            return both
        return _apply("add" if name == "div" else "sub", both[0], both[1], calls)


def _computed(tensor: NDArray, calls: list[Call]) -> NDArray:
    """Return an array for a tensor of formulas, and add the call that fills it to `calls`."""
    out = array_for(tensor)
    calls.append(computing(tensor, out))
    return out


def _apply(name: str, a: NDArray, b: NDArray, calls: list[Call]) -> NDArray:
    """Return an array for an operation on modes, and add the calls that fill it to `calls`."""
    out = np.zeros(np.broadcast(a, b).shape, np.result_type(a, b))
    # On a small grid NumPy takes four times as long if it must broadcast over the components.
    indices = out.shape[:-2]
    a, b = (np.broadcast_to(x, indices + x.shape[-2:]) for x in (a, b))
    for i in np.ndindex(indices):
        calls.append(partial(_ARITHMETIC[name], a[*i, ...], b[*i, ...], out[*i, ...]))
    return out


def _is_constant(term: Term) -> bool:
    """Whether the term depends on neither the fields nor the time."""
    return term.variables.isdisjoint(("r", "w", "t"))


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
