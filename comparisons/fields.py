"""Snapshots of particles and of fields on a common grid, and records made from trajectories."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike, NDArray

from amplitude_pde import Flock
from amplitude_pde.flock import mean_neighbours
from amplitude_pde.series import half_plane

from .records import FlockRecord, Record, has_shot_noise
from .stats.means import Array

# Particles are counted on a grid with this many cells per R0, and up to about `MOST_CELLS` in all.
CELLS_PER_RADIUS = 2
MOST_CELLS = 2**20
# The unit of a trajectory's angles is judged on this many frames.
FRAMES_FOR_UNIT = 50

Frame = Mapping[str, Any]


def frames(record: Record, chosen: Any = slice(None)) -> Iterator[Frame]:
    """Yield the snapshots that the NumPy index `chosen` selects, each as a dict of its arrays."""
    stacks = {name: np.asarray(stack)[chosen] for name, stack in record.snapshots.items()}
    for arrays in zip(*stacks.values(), strict=True):
        yield dict(zip(stacks, arrays, strict=True))


def settled_snapshots(record: Record, most: int) -> np.ndarray:
    """The indices of up to `most` evenly spaced snapshots after the burn-in."""
    (settled,) = np.nonzero(record.snapshot_t >= record.burn_in)
    return settled[:: max(1, math.ceil(len(settled) / most))]


def on_a_grid(flock: Flock, frame: Frame) -> Array:
    """The density disturbance r and the current (wx, wy) of a snapshot, shaped (3, y, x).

    Fields are returned as they are. Each particle is counted at its nearest grid point.
    """
    if "theta" not in frame:
        return np.array([frame["r"], frame["wx"], frame["wy"]])
    width = max(flock.R0 / CELLS_PER_RADIUS, math.sqrt(flock.area / MOST_CELLS))
    nx, ny = (
        scipy.fft.next_fast_len(int(np.clip(side / width, 8, MOST_CELLS // 8)))
        for side in (flock.Lx, flock.Ly)
    )
    column, row = np.rint([frame["x"] * nx / flock.Lx, frame["y"] * ny / flock.Ly]).astype(int)
    weights = None, np.cos(frame["theta"]), np.sin(frame["theta"])
    cell = row % ny * nx + column % nx
    sums = np.array([np.bincount(cell, weight, nx * ny) for weight in weights])
    fields = sums.reshape(3, ny, nx) * (nx * ny / flock.area)
    fields[0] -= fields[0].mean()
    return fields


def periodic_tree(flock: Flock, positions: Array) -> Any:
    """A KDTree that finds neighbours across the edges of the box, among `positions` (N, 2)."""
    box = flock.Lx, flock.Ly
    # Wrapped twice, since −5e-17 % L is L.
    return scipy.spatial.KDTree(positions % box % box, boxsize=box)


def shot_noise(record: FlockRecord) -> float:
    """The power ⟨|ρ_k|²⟩ that randomly placed particles give each mode; 0 for smooth fields."""
    return record.flock.rho0 / record.flock.area if has_shot_noise(record) else 0


def shortest_displacements(differences: Array, box: tuple[float, float]) -> Array:
    """Differences of positions (..., 2), each taken the shortest way round the periodic box."""
    return differences - np.round(differences / box) * box


def exceed_a_turn(angles: Array) -> bool:
    """Whether any of these angles lies outside ±2π, by more than rounding explains."""
    return bool(np.any(np.abs(angles) > 1.01 * math.tau))


def look_like_degrees(angles: Array, positions: Array, box: tuple[float, float]) -> bool:
    """Whether headings beyond ±2π are more likely degrees than radians that were never wrapped.

    `angles` is shaped (frame, particle), and `positions` (frame, particle, 2).
    """
    if not exceed_a_turn(angles):
        return False
    stride = max(1, len(angles) // FRAMES_FOR_UNIT)
    later = np.arange(1, len(angles), stride)
    steps = shortest_displacements(positions[later] - positions[later - 1], box) @ [1, 1j]
    if steps.any():
        # The best evidence: in the right unit, the particles move the way they head.
        courses = np.angle(steps)
        as_radians, as_degrees = (
            max(abs(np.exp(1j * (courses - unit * angles[i])).mean()) for i in (later, later - 1))
            for unit in (1, math.pi / 180)
        )
        if abs(as_radians - as_degrees) > max(0.1, 3 / math.sqrt(steps.size)):
            return as_degrees > as_radians
    # Degrees that are read as radians scatter round the circle, and jump from frame to frame.
    polarisation = np.abs(np.exp(1j * angles[::stride]).mean(axis=1)).mean()
    is_ordered = polarisation > min(0.7, 0.1 + 2 / math.sqrt(angles.shape[1]))
    turns_slowly = later.size and np.median(np.abs(angles[later] - angles[later - 1])) < 2
    starts_wrapped = not exceed_a_turn(angles[0]) and angles[0].std() > 1
    return not (is_ordered or turns_slowly or starts_wrapped)


def flock_of_particles(N: int, box: tuple[float, float], R0: float, v0: float) -> Flock:
    """The flock of `N` particles in the box (Lx, Ly). Its noise η is unknown, and is NaN."""
    rho0 = N / (box[0] * box[1])
    return Flock(mean_neighbours(R0, rho0), rho0, math.nan, *box, v0=v0)


def observe(
    flock: Flock, modes: NDArray[np.int64], positions: Array, headings: Array
) -> NDArray[np.complex128]:
    """One frame's order parameter Z = ⟨exp iθ⟩, followed by its density mode for each (n, m)."""
    k = flock.wave_vector(*modes.T)
    phases = np.outer(k.real, positions[:, 0]) + np.outer(k.imag, positions[:, 1])
    return np.append(np.exp(1j * headings).mean(), np.exp(-1j * phases).sum(axis=1) / flock.area)


def trajectory_record(
    model: str, flock: Flock, modes: NDArray[np.int64], t: Array, observed: NDArray[np.complex128]
) -> Record:
    """A record without snapshots, from the rows that `observe` gave at the times `t`."""
    Z, rho_k = observed[None, :, 0], observed[None, :, 1:]
    series = {"Zx": Z.real, "Zy": Z.imag, "W": abs(Z), "rho_k": rho_k}
    return Record(model, t, series, kind="trajectory", flock=flock, modes=modes)


def from_particles(
    positions: ArrayLike,
    headings: ArrayLike,
    box: float | tuple[float, float],
    *,
    R0: float = 1.0,
    v0: float = 1.0,
    start: float = 0.0,
    interval: float = 1.0,
    burn_in: float = 0.0,
    modes: int = 2,
    model: str = "trajectory",
) -> Record:
    """Turn the arrays of a trajectory into a record, which can be compared like any run's.

    Args:
        positions: Shaped (frame, particle, 2). They are wrapped into the periodic box.
        headings: In radians, shaped (frame, particle). They need not be wrapped, but there is a
            warning if they seem to be in degrees.
        box: The sides (Lx, Ly), or the side of a square, in the unit of the positions.
        R0: The radius within which neighbours are counted, in the same unit.
        v0: The distance that a particle moves in a step, for the frequencies of sound.
        start: The time of the first frame, in steps.
        interval: The time between frames, in steps.
        burn_in: The time before which frames are left out of statistics, in steps.
        modes: The density modes (n, m) are recorded for |n| and |m| up to this number.
        model: A name for the run.

    Returns:
        A record with the polarisation W(t), the density modes, and every frame as a snapshot.

    Raises:
        ValueError: If the shapes do not match, an entry is masked or not finite, or a length or
            the interval is not positive.

    Examples:
        Two particles at right angles to each other have W = 1/√2.

        >>> positions = [[[0, 0], [1, 1]], [[1, 0], [1, 2]]]
        >>> headings = [[0, math.pi / 2], [0, math.pi / 2]]
        >>> from_particles(positions, headings, box=5).series["W"].round(3)
        array([[0.707, 0.707]])
    """
    xy, theta = _checked_arrays(positions, headings)
    Lx, Ly = np.broadcast_to(np.asarray(box, float), 2).tolist()
    for name, value in ("box", Lx), ("box", Ly), ("R0", R0), ("v0", v0), ("interval", interval):
        if not 1e-30 < value < 1e30:
            raise ValueError(f"{name} must be positive, not {value:g}")
    doubts = []
    if look_like_degrees(theta, xy, (Lx, Ly)):
        doubts.append(
            f"the headings reach {np.abs(theta).max():.4g} and seem to be in degrees, but were "
            "read as radians; if they are degrees, pass numpy.radians(headings)"
        )
        warnings.warn(doubts[0], stacklevel=2)
    xy = xy % (Lx, Ly)
    flock, mode_numbers = flock_of_particles(theta.shape[1], (Lx, Ly), R0, v0), half_plane(modes)
    observed = [observe(flock, mode_numbers, *frame) for frame in zip(xy, theta, strict=True)]
    t = start + interval * np.arange(len(theta), dtype=float)
    return replace(
        trajectory_record(model, flock, mode_numbers, t, np.array(observed)),
        burn_in=burn_in,
        warnings=tuple(doubts),
        snapshot_t=t,
        snapshots={"x": xy[..., 0], "y": xy[..., 1], "theta": theta},
    )


def _checked_arrays(positions: ArrayLike, headings: ArrayLike) -> tuple[Array, Array]:
    """Both as plain arrays of floats; raises `ValueError` unless they match and are complete."""
    xy: np.ma.MaskedArray = np.ma.asarray(positions, float)
    theta: np.ma.MaskedArray = np.ma.asarray(headings, float)
    if theta.ndim != 2 or not theta.size or xy.shape != (*theta.shape, 2):
        raise ValueError(
            "positions must be shaped (frame, particle, 2) and headings (frame, particle), and "
            f"they are {xy.shape} and {theta.shape}"
        )
    for name, values in ("positions", xy), ("headings", theta):
        if np.ma.is_masked(values):
            raise ValueError(
                f"{name} has {np.ma.count_masked(values):,} masked entries, but every particle "
                "is needed in every frame; pass only the particles whose tracks are complete"
            )
    if not (np.isfinite(xy.data).all() and np.isfinite(theta.data).all()):
        raise ValueError("positions and headings must be finite")
    return xy.data, theta.data
