"""The coefficients that best give the rate of change of a filtered current.

For each Fourier mode, w(t + 2) − w(t) equals the right side by Simpson's rule, plus noise. That
noise is correlated with the later fields, which would bias least squares. So the terms at time t
serve as instrumental variables. Only sums are needed, and no frame is kept.

Some measured values would blow up, so `candidates` turns a regression into solvable equations.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..equations.right_side import current_terms, grid_evaluator
from ..equations.terms import TERMS, GeneralCoefficients
from ..numerics.arrays import Array, Complex
from ..numerics.formulas import Term
from . import own_terms
from .filtering import Filter

REGRESSED = tuple(
    name
    for name, term in TERMS.items()
    if term.formula and term.field == "w" and term.fitted != "never"
)
# A term that is fitted only "if clear" must lie so many standard errors from 0. One that is absent
# does so by chance about once in a thousand fits.
CLEAR_SIGMAS = 4
LEAST_DIFFUSION = 0.01  # in square filter lengths per step
# The noise is measured over this many steps, which outlast the memory of the filtered fields; and
# in this many rings of wavenumber, up to NOISE_REACH over the filter length.
NOISE_STEPS, NOISE_RINGS, NOISE_REACH = 8, 6, 1.5
BLOCK_STEPS = 8 * NOISE_STEPS
JACKKNIFE_BLOCKS = 20
# In a small box several steps are transformed at once, which spares most of the calls from Python.
MODES_PER_BATCH = 1000
# Terms cannot be told apart if some blend of them, each of size 1, is smaller than this.
LEAST_INDEPENDENT = 1e-3


class Sums(NamedTuple):
    """All that the regression needs of a stretch of time.

    Rows and columns run through `REGRESSED`, the user's own terms, and the change of the current.

    Attributes:
        instrumented: Products of each term at the start of a double step with each term's
            integral over it, and with the change of the current.
        gram: Products of the terms with each other, at the start of a double step.
        noise: For each ring of wavenumbers, products of the integrals over `NOISE_STEPS`.
        steps: The length of the stretch.
        r2: The sum over its steps of the density's variance ⟨r²⟩.
    """

    instrumented: Array
    gram: Array
    noise: Array
    steps: int
    r2: float


@dataclass(frozen=True)
class Regression:
    """Coefficients and their standard errors, by name."""

    values: dict[str, float]
    errors: dict[str, float]


@dataclass(frozen=True)
class Candidate:
    """A `regression`, the `coefficients` made from it, and `notes` on how those differ from it.

    `own_factors` holds the factor of each of the user's own terms, by its formula.
    """

    regression: Regression
    coefficients: GeneralCoefficients
    notes: list[str]
    own_factors: dict[str, float] = field(default_factory=dict)

    @property
    def terms(self) -> dict[str, str]:
        """The user's own terms with their factors, as a `Problem` takes them."""
        return own_terms.joined(self.own_factors)


def block_sums(
    smooth: Filter, spectra: Iterable[Complex], own: Sequence[str] = (), relief: float = 0.0
) -> Iterator[Sums]:
    """The sums of each whole block of `BLOCK_STEPS`, from spectra of r, wx and wy a step apart.

    `relief` shapes the cubic term. `own` lists the formulas of the user's terms. Raises
    `ValueError` if one loses its value.
    """
    parsed = {formula: own_terms.parse(formula, smooth.flock) for formula in own}
    block: list[Complex] = []
    r2 = 0.0
    for terms, variance in _terms_of(smooth, iter(spectra), parsed, relief):
        block.append(terms)
        if len(block) > BLOCK_STEPS:
            yield _sums(smooth, np.array(block), r2)
            block, r2 = block[-1:], 0.0
        r2 += variance


def _terms_of(
    smooth: Filter, spectra: Iterator[Complex], own: dict[str, Term], relief: float
) -> Iterator[tuple[Complex, float]]:
    """Yield each step's spectra of the terms, shaped (term, axis, mode), and its ⟨r²⟩."""
    flock = smooth.flock
    while batch := [*islice(spectra, 1 + MODES_PER_BATCH // len(smooth.k))]:
        fields = smooth.on_grid(np.stack(batch, axis=1))
        r, w = fields[0], fields[1:]
        terms = current_terms(flock, r, w, REGRESSED, relief)
        for formula, term in own.items():
            with np.errstate(all="ignore"):
                values = [grid_evaluator(flock, r[i], w[:, i])(term) for i in range(len(batch))]
            terms[formula] = np.stack(values, axis=1)
            if not abs(terms[formula]).max() < 1e100:
                raise ValueError(f"the term {formula} has no finite value in parts of this flock")
        found = np.array([smooth.spectra(term) for term in terms.values()])
        yield from zip(np.moveaxis(found, 2, 0), np.mean(r**2, axis=(1, 2)).tolist(), strict=True)


def _sums(smooth: Filter, terms: Complex, r2: float) -> Sums:
    """The sums of one block, from the spectra of its terms, shaped (time, term, axis, mode)."""
    current = terms[:, [REGRESSED.index("growth")]]  # whose term is w itself
    integrals = (terms[:-2] + 4 * terms[1:-1] + terms[2:]) / 3
    double_steps = np.concatenate([integrals, current[2:] - current[:-2]], axis=1)
    weight = smooth.multiplicity * np.exp(-((smooth.k * smooth.length) ** 2))
    instruments = terms[:-2] * weight
    stretches = double_steps[::2].reshape(-1, NOISE_STEPS // 2, *double_steps.shape[1:]).sum(axis=1)
    noise = [
        _products(stretches[..., ring] * smooth.multiplicity[ring], stretches[..., ring])
        for ring in _rings(smooth)
    ]
    return Sums(
        _products(instruments, double_steps),
        _products(instruments, terms[:-2]),
        np.array(noise),
        len(terms) - 1,
        r2,
    )


def _products(a: Complex, b: Complex) -> Array:
    """The matrix Re Σ ā_i b_j, summed over time, axis and mode."""
    a_parts, b_parts = (
        np.ascontiguousarray(x).view(float).reshape(*x.shape[:2], -1) for x in (a, b)
    )
    return (a_parts @ b_parts.swapaxes(1, 2)).sum(axis=0)


def _rings(smooth: Filter) -> list[np.ndarray]:
    """A mask of the modes in each ring of wavenumbers in which the noise is measured."""
    ring = np.floor(NOISE_RINGS * (smooth.k * smooth.length / NOISE_REACH) ** 2)
    return [ring == i for i in np.unique(ring[ring < NOISE_RINGS])]


def regress(
    smooth: Filter, blocks: Sequence[Sums], names: Sequence[str], own: Sequence[str] = ()
) -> Regression:
    """Solve for the terms `names` and for the noise, with errors from a jackknife over time.

    The user's `own` terms, which must be those of `block_sums`, are solved for too, and named by
    their formulas. Raises `ValueError` if the data cannot tell the terms apart.
    """
    names = (*names, *own)
    chosen = [(*REGRESSED, *own).index(name) for name in names]
    groups = np.array_split(np.arange(len(blocks)), min(JACKKNIFE_BLOCKS, len(blocks)))
    parts = [_total([blocks[i] for i in group]) for group in groups]
    _check_independent(_total(parts), names, chosen)
    values = _solve(smooth, _total(parts), chosen)
    without_one = [
        _solve(smooth, _total(parts[:i] + parts[i + 1 :]), chosen) for i in range(len(parts))
    ]
    errors = np.sqrt((len(parts) - 1) * np.var(without_one, axis=0))
    measured = (*names, "noise", "noise_length")
    return Regression(
        dict(zip(measured, values.tolist(), strict=True)),
        dict(zip(measured, errors.tolist(), strict=True)),
    )


def _total(parts: Sequence[Sums]) -> Sums:
    return Sums._make(map(sum, zip(*parts, strict=True)))


def _check_independent(sums: Sums, names: Sequence[str], chosen: list[int]) -> None:
    """Raise `ValueError`, naming them, if some terms are blends of each other in these data."""
    gram = sums.gram[np.ix_(chosen, chosen)]
    size = np.sqrt(np.diag(gram)).clip(min=1e-150)
    strengths, blends = np.linalg.eigh(gram / np.outer(size, size))
    weak = blends[:, strengths < LEAST_INDEPENDENT**2]
    alike = [name for name, part in zip(names, weak, strict=True) if part @ part > 0.02]
    if own := [name for name in alike if name not in REGRESSED]:
        others = ", ".join(name for name in alike if name != own[-1])
        cause = f"cannot be told apart from {others}" if others else "is 0"
        raise ValueError(f"the term {own[-1]} adds nothing: in these data it {cause}")
    if alike:
        raise ValueError(
            f"these data cannot tell apart the terms {', '.join(alike)}: the density and the "
            "current vary too little, as in a flock without noise"
        )


def _solve(smooth: Filter, sums: Sums, chosen: list[int]) -> Array:
    """The coefficients of the terms in the rows `chosen`; then the noise's strength and length."""
    equations = sums.instrumented[chosen]
    coefficients = np.linalg.solve(equations[:, chosen], equations[:, -1])

    # The residual is the change of the current minus the terms. Its power is the noise's:
    # noise · exp(−k² noise_length²)/(Lx Ly) a step, in each mode and along each of two axes.
    residual = np.zeros(len(sums.gram) + 1)
    residual[chosen], residual[-1] = -coefficients, 1
    rings = _rings(smooth)
    counts = np.array([smooth.multiplicity[ring].sum() for ring in rings])
    k2 = [np.average(smooth.k[ring] ** 2, weights=smooth.multiplicity[ring]) for ring in rings]
    power = sums.noise @ residual @ residual * smooth.flock.area / (2 * counts * sums.steps)
    slope, intercept = np.polyfit(k2, np.log(power.clip(min=1e-300)), 1, w=np.sqrt(counts))
    return np.array([*coefficients, np.exp(intercept), np.sqrt(max(-slope, 0))])


def candidates(
    smooth: Filter, blocks: Sequence[Sums], own: Sequence[str] = (), relief: float = 0.0
) -> list[Candidate]:
    """Equations to start a match from, the plainest first. Later ones are better damped.

    Each has the user's `own` terms and the `relief`, which must be those of `block_sums`. Raises
    `ValueError` if the data cannot tell these terms and those that are always fitted apart.
    """

    def fitted(when: str) -> list[str]:
        return [name for name in REGRESSED if TERMS[name].fitted == when]

    kept, tried = fitted("always"), Regression({}, {})
    for name in fitted("if clear"):
        with suppress(ValueError):  # a blend of the others is not clear
            found = regress(smooth, blocks, [*kept, name], own)
            tried.values[name], tried.errors[name] = found.values[name], found.errors[name]
            if abs(found.values[name]) > CLEAR_SIGMAS * found.errors[name]:
                kept.append(name)

    def candidate(names: Sequence[str]) -> Candidate:
        found = regress(smooth, blocks, names, own)
        measured = Regression(tried.values | found.values, tried.errors | found.errors)
        factors = {formula: found.values.pop(formula) for formula in own}
        coefficients, notes = _tamed(smooth, _total(blocks), found.values)
        return Candidate(measured, replace(coefficients, relief=relief), notes, factors)

    plain = damped = candidate(kept)
    with suppress(*([ValueError] if own else [])):  # the user's term may be that damping itself
        damped = candidate(kept + fitted("if needed"))
    # A damping that sets in only where the current nears its natural limit, |w| = ρ0.
    last_resort = replace(plain.coefficients, quintic=0.1 / smooth.flock.rho0**4)
    note = "The regressed equations blow up, so a quintic damping of 0.1/ρ0⁴ was added."
    return [
        plain,
        *([damped] if damped.coefficients.quintic > 0 else []),
        replace(plain, coefficients=last_resort, notes=[*plain.notes, note]),
    ]


def _tamed(
    smooth: Filter, sums: Sums, regressed: dict[str, float]
) -> tuple[GeneralCoefficients, list[str]]:
    """The regressed equations without the values that no solution could survive, and notes."""
    values, notes = dict(regressed), []
    if values["saturation"] < 0:
        # Solving again without the term would push its effect into all the others.
        values["growth"] -= values["saturation"] * sums.r2 / sums.steps
        values["saturation"] = 0.0
        notes.append(
            "The regression's saturation is negative, which would let the density blow up. It "
            "was set to 0, and its mean effect added to the growth."
        )
    for name in values:
        least = LEAST_DIFFUSION * smooth.length**2 if name == "diffusion" else TERMS[name].lowest
        if values[name] < least:
            values[name] = least
            notes.append(f"The regression's {name} is too low to be solved; {least:.2g} was taken.")
    values["noise_length"] = max(values["noise_length"], smooth.length / 2)
    values["noise_slope"] = 1 / (2 * smooth.flock.rho0)  # shot noise grows as √ρ
    return GeneralCoefficients(**values, v0=smooth.flock.v0), notes
