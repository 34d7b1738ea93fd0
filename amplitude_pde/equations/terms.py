"""The terms of the amplitude equations: one table, which everything else reads.

The table is the list of fields of `GeneralCoefficients`. A further term is one more `_row` there,
with a docstring. It is then solved by both engines, linearised, continued, fitted, stored and
printed, and is a key of scenarios. Its formula must hold in every direction and at every place, so
it may name only r, w and the step length v0. A term of the equation of r must be a divergence,
since particles are conserved.
"""

import ast
import dataclasses
import inspect
import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, Literal

from ..numerics.formulas import Term
from .formulas import FIELDS, parse

# The factor f(r) of the cubic term. Near r = 0 it is 1/(1 + relief r), but unlike that it stays
# finite and positive where the equations' density is negative.
_RELIEVED = "(sqrt(1 + (relief*r)**2) - relief*r)"


@dataclass(frozen=True)
class BuiltInTerm:
    """A row of the table: what one coefficient multiplies, and how it is fitted and shown.

    Attributes:
        formula: What the coefficient multiplies, in the notation of a user's terms, with
            derivatives per unit length. It is empty for `relief` and for the numbers of the noise.
        latex: The formula in LaTeX, without its `prefactor`.
        symbols: The formula in plain symbols for a table, with its sign but without v0.
        meaning: A sentence for the manual and the schema of scenarios: the row's docstring.
        field: "r" or "w", whose equation the term belongs to.
        default: The coefficient's value where none is given. A new row needs 0, so that stored
            runs and files keep their meaning.
        lowest: The lowest value that the coefficient may have.
        fitted: Whether a fit measures the coefficient and keeps it: "always"; "if clear", only
            where it clearly differs from 0; "if needed", only where the equations blow up without
            it; or "never". A fit measures the equation of w alone. "in a sweep" marks a
            coefficient that is set, and not measured, by a fit to several noises alone.
        tuned: Whether the engines have code of their own for the term. They solve any other term
            from its formula, as they do a user's.
        relieved: Whether the formula is multiplied by the factor f(r) of `relief`.
    """

    formula: str
    latex: str
    symbols: str
    _: KW_ONLY
    meaning: str = ""
    field: Literal["r", "w"] = "w"
    default: float = 0.0
    lowest: float = -math.inf
    fitted: Literal["always", "if clear", "if needed", "in a sweep", "never"] = "if clear"
    tuned: bool = False
    relieved: bool = False

    def parsed(self, v0: float, relief: float = 0.0) -> Term:
        """Return the formula as a tree, for the step length `v0` and the coefficient `relief`."""
        if self.relieved and relief:
            return _parsed(f"{self.formula}*{_RELIEVED}", self.field, v0, relief)
        return _parsed(self.formula, self.field, v0)

    def prefactor(self, v0: float) -> float:
        """Return the number before `latex` in the formula: its sign and its powers of v0."""
        factors = self.parsed(v0).factors() if self.formula else ()
        return math.prod(factor.head for factor in factors if isinstance(factor.head, float))


@lru_cache(maxsize=256)
def _parsed(formula: str, field: str, v0: float, relief: float = 0.0) -> Term:
    return parse(formula, field, {"v0": v0, "relief": relief}, FIELDS)


def _row(formula: str, latex: str, symbols: str, **options: Any) -> Any:
    """Return a field of `GeneralCoefficients` that carries its `BuiltInTerm`."""
    term = BuiltInTerm(formula, latex, symbols, **options)
    return dataclasses.field(default=term.default, metadata={"term": term})


_tuned = partial(_row, tuned=True, fitted="always")


@dataclass(frozen=True, kw_only=True)
class GeneralCoefficients:
    """One coefficient for each term of the amplitude equations, in the form of Toner and Tu.

    For the density ρ0 + r and the current w, both in particles per unit area:

        ∂t r = −∇·[(1 + mobility r) w]
        ∂t w = (growth + coupling r − saturation r² − cubic f(r) |w|² − quintic |w|⁴) w
               − ∇(sound r + pressure_r2 r² + pressure_w2 |w|²)
               + advection (w·∇)w + compression w ∇·w + diffusion ∇²w
               + rotation (−w_y, w_x) + (1 + noise_slope r) ξ
        f(r) = √(1 + (relief r)²) − relief r

    Time is in steps. Every ∇ but those of the diffusion is multiplied by the step length `v0`.
    The paper's amplitude equations (43–44) are one case of this form, and `nearflock.fit`
    measures another on particles. A coefficient that is left out is 0, except `sound` and `v0`.

    Examples:
        >>> from amplitude_pde import Flock, ordered
        >>> own = GeneralCoefficients(growth=0.1, cubic=0.025, diffusion=0.15)
        >>> round(ordered.pitchfork(Flock.square(N=1000, M=7, rho0=5, eta=3.5), own), 6)
        0.4
    """

    growth: float = _tuned("w", r"\mathbf{w}", "w")
    """The rate at which a small uniform current grows, per step."""
    coupling: float = _tuned("r*w", r"r\,\mathbf{w}", "r w")
    """How much faster the current grows for each unit of excess density."""
    saturation: float = _tuned("-r**2*w", r"r^2\,\mathbf{w}", "−r² w")
    """How much of the gain from the density is lost at a large |r|."""
    cubic: float = _tuned("-dot(w, w)*w", r"w^2\,\mathbf{w}", "−w² w", relieved=True)
    """The damping that limits the current."""
    relief: float = _tuned("", "", "f(r) in −w² w", fitted="in a sweep")
    """The share by which the cubic damping falls for each unit of a small excess density. With
    1/ρ0 it is about inversely proportional to the density, so dense places carry more current."""
    quintic: float = _tuned("-dot(w, w)**2*w", r"w^4\,\mathbf{w}", "−w⁴ w", fitted="if needed")
    """A damping of higher order, which limits the current where cubic is negative."""
    sound: float = _tuned("-v0*grad(r)", r"\nabla r", "−∇r", default=0.5)
    """The square of the speed of sound at rest, in step lengths per step."""
    pressure_r2: float = _tuned("-v0*grad(r**2)", r"\nabla r^2", "−∇r²")
    """The pressure from the square of the excess density."""
    pressure_w2: float = _tuned("-v0*grad(dot(w, w))", r"\nabla w^2", "−∇w²")
    """The pressure from the square of the current."""
    advection: float = _tuned("v0*dot(w, grad(w))", r"(\mathbf{w}\cdot\nabla)\mathbf{w}", "(w·∇)w")
    """The transport of the current by itself. A positive value carries it backwards."""
    compression: float = _tuned("v0*div(w)*w", r"\mathbf{w}\,\nabla\cdot\mathbf{w}", "w ∇·w")
    """The growth of the current where it diverges."""
    diffusion: float = _tuned("lap(w)", r"\nabla^2\mathbf{w}", "∇²w", lowest=0.0)
    """The viscosity, in square lengths per step."""
    rotation: float = _row("skew(w)", r"\hat{\mathbf{z}}\times\mathbf{w}", "ẑ×w")
    """The rate at which the current turns anticlockwise, in radians per step."""
    mobility: float = _tuned(
        "-v0*div(r*w)", r"\nabla\cdot(r\,\mathbf{w})", "−∇·(r w)", field="r", fitted="never"
    )
    """How much the excess density adds to the flux of particles."""
    noise: float = _tuned("", "", "strength of ξ", lowest=0.0)
    """The strength of the Gaussian noise ξ, a density. Each component of ξ has the covariance
    noise · δ(t − t′) K(x − x′)."""
    noise_length: float = _tuned("", "", "length of ξ", lowest=0.0)
    """The length ℓ over which the noise is correlated: K has the Fourier transform exp(−k²ℓ²)."""
    noise_slope: float = _tuned("", r"r\,\boldsymbol{\xi}", "r ξ", fitted="never")
    """How much the noise's amplitude rises for each unit of excess density."""
    v0: float = 1.0
    """The distance that a particle moves in a step."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not math.isfinite(value):
                raise ValueError(f"{name} must be a finite number, not {value}")
            if name in TERMS and value < (lowest := TERMS[name].lowest):
                bound = f"below {lowest:g}" if lowest else "negative"
                raise ValueError(f"{name} must not be {bound}, and is {value:g}")
        if self.v0 <= 0:
            raise ValueError(f"v0 must be positive, and is {self.v0:g}")


def _docstrings(cls: type) -> dict[str, str]:
    """Return the docstring under each field of a class. Python keeps these only in the source."""
    definition: Any = ast.parse(inspect.getsource(cls)).body[0]
    return {
        ast.unparse(field.target): " ".join(ast.literal_eval(after.value).split())
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


_MEANINGS = _docstrings(GeneralCoefficients)
TERMS: dict[str, BuiltInTerm] = {
    each.name: replace(each.metadata["term"], meaning=_MEANINGS.get(each.name, ""))
    for each in dataclasses.fields(GeneralCoefficients)
    if each.metadata
}
GeneralCoefficients.__doc__ = f"{inspect.getdoc(GeneralCoefficients)}\n\nAttributes:\n" + "".join(
    f"    {name}: {meaning}\n" for name, meaning in _MEANINGS.items()
)

# The one term without a coefficient: the current carries the particles.
_CONTINUITY = "-v0*div(w)"


def summands(
    coefficients: GeneralCoefficients, field: str, tuned: bool | None = None
) -> list[tuple[float, Term]]:
    """Return the terms of ∂t r or ∂t w as (coefficient, formula), without the noise and zeros.

    A row whose formula is a sum gives each of its parts. With `tuned` True or False, only the
    rows that are so marked count.
    """
    v0 = coefficients.v0
    found = [(1.0, _parsed(_CONTINUITY, "r", v0))] if field == "r" and tuned is not False else []
    for name, term in TERMS.items():
        value = getattr(coefficients, name)
        if value and term.formula and term.field == field and tuned in (None, term.tuned):
            parts = term.parsed(v0, coefficients.relief).summands()
            found += [(sign * value, part) for sign, part in parts]
    return found


def highest_derivative(coefficients: GeneralCoefficients) -> int:
    """Return the highest number of derivatives that any term takes of a field."""
    return max(term.derivatives for field in FIELDS for _, term in summands(coefficients, field))
