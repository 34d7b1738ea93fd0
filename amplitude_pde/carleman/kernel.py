"""Eq. 54 and its tangent equations on the lattice of characteristics.

A step of h = 1/cells streams p and m from the nodes to the cell centres, collides them, streams
them to the nodes and collides them again. Both parts are exact, so nothing diffuses. A plain grid
would hold two such lattices that never meet, and give every Lyapunov exponent twice.

Fields are indexed (p or m, vector, site), an order in which the loops vectorise. Vector 0 is the
solution and the rest are tangent vectors. They are kept just after a collision; the value at a
node is half a collision earlier. Without fast-math, no bit depends on the vector width.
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
    """What stays fixed in a run."""

    rate: float  # h/Kn: a collision multiplies p − m by exp(rate (p + m))
    ceiling: float  # the |p| or |m| that counts as blow-up
    boundary: int
    left: float
    right: float


class State(NamedTuple):
    """What the kernel changes in place."""

    fields: np.ndarray
    stretching: np.ndarray  # the logarithms of the norms divided out of each tangent vector
    trace: np.ndarray  # the signal one step ago, now, and at its least since the last maximum
    peaks: np.ndarray  # (step, height, trough before it) of the latest maxima, the newest last
    counts: np.ndarray  # steps taken, maxima seen, and 1 after a blow-up


@inlined
def _transfer_share(a: float) -> float:
    """(eᵃ − 1)/2 by the [7/7] Padé approximant: exact to round-off for |a| ≤ 1, and vectorised."""
    q = a * a
    even = 17297280.0 + q * (1995840.0 + q * (25200.0 + q * 56.0))
    odd = a * (8648640.0 + q * (277200.0 + q * (1512.0 + q)))
    return odd / (even - odd)


@compiled
def collide(p: np.ndarray, m: np.ndarray, rate: float) -> np.ndarray:
    """(p, m) after a collision; half the rate makes half of one, either way in time."""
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
    """Half a step. Tells whether the solution has passed the ceiling."""
    sites, first = old.shape[2] - 1, 1 if to_centres else 0
    outgrown = False
    for i in range(sites):
        p, m = old[0, 0, i], old[1, 0, i + 1]
        share = _transfer_share(lattice.rate * (p + m))
        gain = (p - m) * share
        new[0, 0, i + first] = p + gain
        new[1, 0, i + first] = m - gain
        outgrown |= (abs(p + gain) > lattice.ceiling) | (abs(m - gain) > lattice.ceiling)
        through_sum = lattice.rate * (0.5 * (p - m) + gain)
        slopes[0, i] = through_sum + share
        slopes[1, i] = through_sum - share
    for k in range(1, old.shape[1]):
        for i in range(sites):
            p, m = old[0, k, i], old[1, k, i + 1]
            gain = slopes[0, i] * p + slopes[1, i] * m
            new[0, k, i + first] = p + gain
            new[1, k, i + first] = m - gain
    return outgrown


@inlined
def _fill_ghosts(centres: np.ndarray, lattice: Lattice) -> None:
    """Set the p that streams into the first node and the m that streams into the last."""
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
    outgrown = False
    for half in range(2):
        old, new = (fields, centres) if half == 0 else (centres, fields)
        outgrown |= _stream_and_collide(old, new, slopes, half == 0, lattice)
        if half == 0:
            _fill_ghosts(centres, lattice)
    return outgrown


@inlined
def _dot(fields: np.ndarray, j: int, k: int) -> float:
    of_p = of_m = 0.0
    for i in range(fields.shape[2]):
        of_p += fields[0, j, i] * fields[0, k, i]
        of_m += fields[1, j, i] * fields[1, k, i]
    return of_p + of_m


@compiled
def orthonormalise(fields: np.ndarray, stretching: np.ndarray) -> None:
    """Modified Gram–Schmidt on the tangent vectors, adding their log norms to `stretching`."""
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
    """⟨p⟩ between inflows; else p(1), since a closed segment's symmetry can hold ⟨p⟩ still.

    The mean of p before and after its collision is second order.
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
def _watch(state: State, now: float) -> None:
    """Note a maximum of the signal, from the parabola through the last three steps."""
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
    """Step until `until` steps have been taken in all, or until blow-up."""
    fields, counts = state.fields, state.counts
    _, vectors, nodes = fields.shape
    centres, slopes = np.empty((2, vectors, nodes + 1)), np.empty((2, nodes))
    while counts[0] < until and not counts[2]:
        counts[2] = _step(fields, centres, slopes, lattice)
        counts[0] += 1
        _watch(state, _signal(fields, centres, lattice))
        if counts[0] % (nodes // 2) == 0:
            orthonormalise(fields, state.stretching)


@compiled
def observe(state: State, lattice: Lattice, fraction: float) -> tuple[np.ndarray, np.ndarray]:
    """(p, m) at the nodes `fraction` of a step from now, and the stretching so far."""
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
