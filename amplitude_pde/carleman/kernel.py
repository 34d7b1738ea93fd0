"""The compiled steps of the Carleman system (eq. 54) and of its tangent vectors.

A step of h = 1/cells streams the fields p and m from the nodes to the cell centres, collides them,
streams them to the nodes and collides them again. Both parts are exact, so nothing diffuses. A
plain grid would hold two such lattices that never meet, and give every Lyapunov exponent twice.

Fields are indexed (p or m, vector, site), an order in which the loops vectorise. Vector 0 is the
solution and the rest are tangent vectors. They are kept just after a collision; the value at a
node is half a collision earlier. Without fast-math, no bit depends on the vector width.

The functions share these arrays. `fields` is at the nodes, shaped (2, vector, cells + 1). `centres`
is work space at the cell centres, with a ghost cell at either end, (2, vector, cells + 2). `slopes`
is work space too, (2, cells + 1), and `stretching` has a number for each tangent vector.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ..numerics.compiled import cached

INFLOW, PERIODIC, REFLECTING = range(3)
# A maximum must rise this far, so that round-off about a steady state makes none.
LEAST_RISE = 1e-9

compiled = cached(error_model="numpy")
inlined = njit(error_model="numpy", inline="always")


class Lattice(NamedTuple):
    """The constants of a run.

    Attributes:
        rate: The time step over Kn. A collision multiplies p − m by exp(rate (p + m)).
        ceiling: The |p| or |m| that counts as blow-up.
        boundary: `INFLOW`, `PERIODIC` or `REFLECTING`.
        left: The inflow p(0).
        right: The inflow m(1).
    """

    rate: float
    ceiling: float
    boundary: int
    left: float
    right: float


class State(NamedTuple):
    """The arrays that the steps change in place.

    Attributes:
        fields: The solution and the tangent vectors, indexed (p or m, vector, node).
        stretching: For each tangent vector, the sum of the logarithms of the norms divided out.
        trace: The value of `_signal` one step ago, now, and at its least since the last maximum.
        peaks: The signal's latest maxima, newest last, as rows (step, height, trough before).
        counts: The steps taken, the maxima seen, and a flag that is 1 after a blow-up.
    """

    fields: np.ndarray
    stretching: np.ndarray
    trace: np.ndarray
    peaks: np.ndarray
    counts: np.ndarray


@inlined
def _transfer_share(a: float) -> float:
    """Return (eᵃ − 1)/2, the multiple of p − m that a collision moves from m to p.

    The [7/7] Padé approximant is exact to round-off for |a| ≤ 1, and unlike exp it vectorises.
    """
    q = a * a
    even = 17297280.0 + q * (1995840.0 + q * (25200.0 + q * 56.0))
    odd = a * (8648640.0 + q * (277200.0 + q * (1512.0 + q)))
    return odd / (even - odd)


@compiled
def collide(p: np.ndarray, m: np.ndarray, rate: float) -> np.ndarray:
    """Return p and m, each shaped (site,), after a collision, as one array shaped (2, site).

    A collision keeps p + m, and multiplies p − m by exp(rate (p + m)). Half the rate gives half
    a collision, and a negative rate undoes one.
    """
    after = np.empty((2, len(p)))
    for i in range(len(p)):
        gain = (p[i] - m[i]) * _transfer_share(rate * (p[i] + m[i]))
        after[0, i] = p[i] + gain
        after[1, i] = m[i] - gain
    return after


@compiled
def _stream_and_collide(
    old: np.ndarray, new: np.ndarray, slopes: np.ndarray, to_centres: bool, lattice: Lattice
) -> bool:
    """Take half a step from `old` to `new`, and return whether |p| or |m| passed the ceiling.

    The half step goes from `fields` to `centres`, or back. `slopes` is work space for the
    collision's derivatives, which advance the tangent vectors.
    """
    sites, first = old.shape[2] - 1, 1 if to_centres else 0
    blown_up = False
    for i in range(sites):
        p, m = old[0, 0, i], old[1, 0, i + 1]
        share = _transfer_share(lattice.rate * (p + m))
        gain = (p - m) * share
        new[0, 0, i + first] = p + gain
        new[1, 0, i + first] = m - gain
        blown_up |= (abs(p + gain) > lattice.ceiling) | (abs(m - gain) > lattice.ceiling)
        through_sum = lattice.rate * (0.5 * (p - m) + gain)
        slopes[0, i] = through_sum + share
        slopes[1, i] = through_sum - share
    for k in range(1, old.shape[1]):
        for i in range(sites):
            p, m = old[0, k, i], old[1, k, i + 1]
            gain = slopes[0, i] * p + slopes[1, i] * m
            new[0, k, i + first] = p + gain
            new[1, k, i + first] = m - gain
    return blown_up


@inlined
def _apply_boundary(centres: np.ndarray, lattice: Lattice) -> None:
    """Fill the ghost cells: the p that streams into the first node, and the m into the last."""
    n = centres.shape[2] - 2
    lag = lattice.rate / 4
    for k in range(centres.shape[1]):
        p, m = centres[0, k, n], centres[1, k, 1]
        if lattice.boundary == PERIODIC:
            enters_left, enters_right = p, m
        elif lattice.boundary == REFLECTING:
            enters_left, enters_right = m, p
        elif k == 0:
            # The inflow holds halfway through the collision, so go back by that much.
            enters_left = lattice.left - lag * (lattice.left * lattice.left - m * m)
            enters_right = lattice.right - lag * (lattice.right * lattice.right - p * p)
        else:
            enters_left = 2 * lag * centres[1, 0, 1] * m
            enters_right = 2 * lag * centres[0, 0, n] * p
        centres[0, k, 0], centres[1, k, n + 1] = enters_left, enters_right


@inlined
def _step(fields: np.ndarray, centres: np.ndarray, slopes: np.ndarray, lattice: Lattice) -> bool:
    """Advance `fields` by one whole step in place, and return whether the solution blew up."""
    blown_up = False
    for half in range(2):
        old, new = (fields, centres) if half == 0 else (centres, fields)
        blown_up |= _stream_and_collide(old, new, slopes, half == 0, lattice)
        if half == 0:
            _apply_boundary(centres, lattice)
    return blown_up


@inlined
def _dot(fields: np.ndarray, j: int, k: int) -> float:
    """Return Σ (p_j p_k + m_j m_k) over the cells; `fields` is shaped (p or m, vector, cell)."""
    of_p = of_m = 0.0
    for i in range(fields.shape[2]):
        of_p += fields[0, j, i] * fields[0, k, i]
        of_m += fields[1, j, i] * fields[1, k, i]
    return of_p + of_m


@compiled
def orthonormalise(fields: np.ndarray, stretching: np.ndarray) -> None:
    """Orthonormalise the tangent vectors in place, and add their log norms to `stretching`.

    The method is modified Gram–Schmidt.
    """
    for k in range(1, fields.shape[1]):
        for j in range(1, k):
            overlap = _dot(fields, j, k)
            for side in range(2):
                for i in range(fields.shape[2]):
                    fields[side, k, i] -= overlap * fields[side, j, i]
        norm = math.sqrt(_dot(fields, k, k))
        stretching[k - 1] += np.log(norm)
        # Where p = m = 0 a disturbance flows out altogether, and its stretching is −∞.
        if norm > 0:
            for side in range(2):
                for i in range(fields.shape[2]):
                    fields[side, k, i] /= norm


@inlined
def _signal(fields: np.ndarray, centres: np.ndarray, lattice: Lattice) -> float:
    """Return the scalar whose maxima are recorded: the mean of p between inflows, and else p(1).

    In a closed segment, symmetry can keep the mean of p constant. Averaging p before and after its
    collision makes the value accurate to second order.
    """
    n = fields.shape[2] - 1
    if lattice.boundary != INFLOW:
        return 0.5 * (centres[0, 0, n] + fields[0, 0, n])
    before = 0.5 * (centres[0, 0, 0] + centres[0, 0, n])
    after = 0.5 * (fields[0, 0, 0] + fields[0, 0, n])
    for i in range(1, n):
        before += centres[0, 0, i]
        after += fields[0, 0, i]
    return 0.5 * (before + after) / n


@inlined
def _track_maxima(state: State, now: float) -> None:
    """Take in the signal's newest value, and list a maximum if the value before was one.

    The maximum's time and height come from the parabola through the last three values.
    """
    before, last, trough = state.trace[0], state.trace[1], state.trace[2]
    if before < last >= now and last > trough + LEAST_RISE:
        offset = 0.5 * (before - now) / ((before - last) + (now - last))
        for row in range(len(state.peaks) - 1):
            for column in range(3):
                state.peaks[row, column] = state.peaks[row + 1, column]
        state.peaks[-1, 0] = state.counts[0] - 1 + offset
        state.peaks[-1, 1] = last - 0.25 * (before - now) * offset
        state.peaks[-1, 2] = trough
        state.counts[1] += 1
        trough = now
    state.trace[0], state.trace[1], state.trace[2] = last, now, min(trough, now)


@compiled
def march(state: State, lattice: Lattice, until: int) -> None:
    """Advance `state` in place until it has taken `until` steps since t = 0, or has blown up."""
    fields, counts = state.fields, state.counts
    _, vectors, nodes = fields.shape
    centres, slopes = np.empty((2, vectors, nodes + 1)), np.empty((2, nodes))
    while counts[0] < until and not counts[2]:
        counts[2] = _step(fields, centres, slopes, lattice)
        counts[0] += 1
        _track_maxima(state, _signal(fields, centres, lattice))
        if counts[0] % (nodes // 2) == 0:
            orthonormalise(fields, state.stretching)


@compiled
def propagate(fields: np.ndarray, lattice: Lattice, steps: int) -> bool:
    """Advance the solution and its tangent vectors in place, and return whether it blew up.

    Unlike `march`, this leaves the tangent vectors as the linearised steps make them.
    """
    _, vectors, nodes = fields.shape
    centres, slopes = np.empty((2, vectors, nodes + 1)), np.empty((2, nodes))
    for _ in range(steps):  # noqa: SIM110 (numba compiles no generator)
        if _step(fields, centres, slopes, lattice):
            return True
    return False


@compiled
def observe(state: State, lattice: Lattice, fraction: float) -> tuple[np.ndarray, np.ndarray]:
    """Return (p, m) at the nodes, `fraction` of a step ahead, and the tangent vectors' stretching.

    `state` is not changed. The fields are interpolated linearly between two steps.
    """
    fields, stretching = state.fields.copy(), state.stretching.copy()
    orthonormalise(fields, stretching)
    _, vectors, nodes = fields.shape
    values = collide(fields[0, 0], fields[1, 0], -lattice.rate / 2)
    centres, slopes = np.empty((2, vectors, nodes + 1)), np.empty((2, nodes))
    if fraction > 0 and not _step(fields, centres, slopes, lattice):
        ahead = collide(fields[0, 0], fields[1, 0], -lattice.rate / 2)
        for side in range(2):
            for i in range(nodes):
                values[side, i] += fraction * (ahead[side, i] - values[side, i])
    if lattice.boundary == INFLOW and state.counts[0] > 0:
        values[0, 0], values[1, -1] = lattice.left, lattice.right
    return values, stretching
