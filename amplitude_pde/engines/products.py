"""The nonlinear terms, which both engines form on the dealiasing grid.

The table's `tuned` terms are one compiled loop, `products`. A term that is added to it must be
marked `tuned`, or it would be counted twice.

`AddedTerms` evaluates all others from their formulas, and takes derivatives among the Fourier
modes. The formulas are translated once into a list of NumPy calls, in which an expression that
occurs twice is computed once, and one that depends on neither the fields nor the time is known.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..equations.formulas import UNIT_VECTORS, dot, skew
from ..equations.problem import Problem, explicit_terms, kept_coefficients
from ..numerics.compiled import lean
from ..numerics.formulas import FUNCTIONS, MOST_DEGREE, Term

_POINTWISE: dict[str, Callable[..., Any]] = FUNCTIONS | {"dot": dot, "skew": skew}
_DERIVATIVES = ("grad", "div", "lap", "curl")


def product_constants(problem: Problem, initial_current: ArrayLike) -> NDArray:
    """Return the coefficients in the order that `products` unpacks them.

    The last is the forcing's present rate of turning, which is 0 until the engine sets it. Only
    the linear equations use the initial mean current.
    """
    c = kept_coefficients(problem)
    drift = np.zeros(2)
    if problem.equations == "linear":
        drift = problem.general.coupling * np.array(initial_current)
    gain = c.coupling, c.saturation, c.cubic, c.quintic, c.compression
    pressure = c.pressure_r2, c.pressure_w2 - c.advection / 2
    return np.array([*gain, *pressure, c.advection, c.mobility, *drift, 0.0])


@lean
def products(values: NDArray, constants: NDArray, part: int, parts: int) -> None:
    """Evaluate the nonlinear terms, as ∂t r = −∇·flux and ∂t w = force − ∇pressure.

    `values`, shaped (5, point), holds r, wx, wy, ∇·w and ∇×w on the grid, and gets flux, force and
    pressure instead. Only the share `part` of `parts` of the points is treated.
    (w·∇)w = ½∇|w|² + (∇×w)(−wy, wx) spares two transforms.
    """
    coupling, saturation, cubic, quintic, compression = constants[:5]
    pressure_r2, pressure_w2, advection, mobility, drift_x, drift_y, turn = constants[5:]
    own = slice(values.shape[1] * part // parts, values.shape[1] * (part + 1) // parts)
    f0, f1, f2, f3, f4 = (
        values[0][own],
        values[1][own],
        values[2][own],
        values[3][own],
        values[4][own],
    )
    for i in range(len(f0)):
        r, wx, wy, divergence, curl = f0[i], f1[i], f2[i], f3[i], f4[i]
        w2 = wx * wx + wy * wy
        gain = (
            compression * divergence + (coupling - saturation * r) * r - (cubic + quintic * w2) * w2
        )
        spin = advection * curl + turn
        f0[i] = mobility * r * wx
        f1[i] = mobility * r * wy
        f2[i] = gain * wx - spin * wy + drift_x * r
        f3[i] = gain * wy + spin * wx + drift_y * r
        f4[i] = pressure_w2 * w2 + pressure_r2 * r * r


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

    def derivative(self, modes: NDArray, axis: int) -> NDArray:
        """Return the modes of the derivative per unit length, along x if `axis` is 0, else y."""

    def to_grid(self, modes: NDArray) -> NDArray:
        """Return a new array of the values on the grid."""

    def to_modes(self, values: NDArray) -> NDArray:
        """Return a new array of the modes of `values`, which broadcast to the grid."""


class Additions(NamedTuple):
    """What the explicit added terms add to the right sides. A part that they lack is None.

    Attributes:
        source: The modes that are added to ∂t r.
        force: The modes that are added to ∂t w.
        force_on_grid: The rest of ∂t w, which the engine transforms together with its own force.
    """

    source: NDArray | None
    force: NDArray | None
    force_on_grid: NDArray | None


class AddedTerms:
    """Evaluates a problem's `explicit_terms`: added ones that are not linear in the fields."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._space = space
        # Every input and every intermediate result has a slot in this list. The first five are
        # the time, the modes of r and w, and r and w on the grid.
        self._slots: list[Any] = [None] * 5
        self._varying = set(range(5))
        self._known: dict[tuple[str, str | float], int] = {}
        self._known |= {("grid", "t"): 0, ("modes", "r"): 1, ("modes", "w"): 2}
        self._known |= {("grid", "r"): 3, ("grid", "w"): 4}
        self._expressions: dict[tuple[Callable[..., Any], tuple[int, ...]], int] = {}
        self._calls: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []
        for name, value in (UNIT_VECTORS | {"x": space.x, "y": space.y}).items():
            self._known["grid", name] = self._constant(value)

        source, force = explicit_terms(problem, "r"), explicit_terms(problem, "w")
        spectral_force = [summand for summand in force if _ends_in_derivative(summand[1])]
        other_force = [summand for summand in force if summand not in spectral_force]
        with np.errstate(all="ignore"):  # the first sample reports a divergence
            self._results = (
                self._sum(source, self._in_modes),
                self._sum(spectral_force, self._in_modes),
                self._sum(other_force, self._on_grid),
            )

    def evaluate(self, time: float, modes: NDArray, values: NDArray) -> Additions:
        """Return the terms at a time, from the `modes` and the grid `values` of r, wx and wy."""
        slots = self._slots.copy()
        slots[:5] = np.float64(time), modes[0], modes[1:3], values[0], values[1:3]
        for slot, function, arguments in self._calls:
            slots[slot] = function(*[slots[argument] for argument in arguments])
        return Additions(*[None if slot is None else slots[slot] for slot in self._results])

    def _constant(self, value: Any) -> int:
        """Store a value that never changes, and return its slot."""
        self._slots.append(value)
        return len(self._slots) - 1

    def _call(self, function: Callable[..., Any], *arguments: int) -> int:
        """Return the slot of `function` of the values in the slots `arguments`.

        The call is made now if those values never change, and else in each `evaluate`.
        """
        if (function, arguments) not in self._expressions:
            if self._varying.isdisjoint(arguments):
                slot = self._constant(function(*(self._slots[slot] for slot in arguments)))
            else:
                slot = self._constant(None)
                self._varying.add(slot)
                self._calls.append((slot, function, arguments))
            self._expressions[function, arguments] = slot
        return self._expressions[function, arguments]

    def _sum(self, summands: list[tuple[float, Term]], place: Callable[[Term], int]) -> int | None:
        """Return the slot of the sum of (number, term), or None if there are no summands.

        `place` gives the slot of each term, either on the grid or among the modes.
        """
        slots = [
            place(term)
            if number == 1
            else self._call(operator.mul, self._constant(number), place(term))
            for number, term in summands
        ]
        return reduce(partial(self._call, operator.add), slots) if slots else None

    def _on_grid(self, term: Term) -> int:
        """Return the slot of the term's values on the grid."""
        head = term.head
        if not term.parts:
            if ("grid", head) not in self._known:
                self._known["grid", head] = self._constant(np.float64(head))
            return self._known["grid", head]
        if head in _DERIVATIVES:
            return self._call(self._space.to_grid, self._in_modes(term))
        operands = [self._on_grid(part) for part in term.parts]
        exponent = term.parts[-1].head
        if head == "pow" and exponent in range(2, MOST_DEGREE + 1):
            # Products are many times as fast as NumPy's general power.
            return reduce(partial(self._call, operator.mul), operands[:1] * int(exponent))
        return self._call(_pointwise(term), *operands)

    def _in_modes(self, term: Term) -> int:
        """Return the slot of the term's Fourier modes, without those beyond the resolution."""
        if ("modes", term.head) in self._known:
            return self._known["modes", term.head]
        if term.head in _DERIVATIVES:
            return self._call(getattr(self, f"_{term.head}"), self._in_modes(term.parts[0]))
        if term.linear or _ends_in_derivative(term):
            operands = [
                self._on_grid(part) if _is_uniform_scalar(part) else self._in_modes(part)
                for part in term.parts
            ]
            return self._call(_pointwise(term), *operands)
        return self._call(self._space.to_modes, self._on_grid(term))

    def _grad(self, modes: NDArray) -> NDArray:
        return np.array([self._space.derivative(modes, 0), self._space.derivative(modes, 1)])

    def _div(self, modes: NDArray) -> NDArray:
        return self._space.derivative(modes[0], 0) + self._space.derivative(modes[1], 1)

    def _curl(self, modes: NDArray) -> NDArray:
        return self._space.derivative(modes[1], 0) - self._space.derivative(modes[0], 1)

    def _lap(self, modes: NDArray) -> NDArray:
        return -self._space.k2 * modes


def _pointwise(term: Term) -> Callable[..., Any]:
    """The NumPy function for the term's outermost operation, which is no derivative."""
    name = str(term.head)
    return _POINTWISE.get(name) or getattr(operator, name)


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
