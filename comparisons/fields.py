"""The snapshots of a record, and records made from the arrays of a trajectory."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike, NDArray

from amplitude_pde import Flock
from amplitude_pde.doubts import Doubt
from amplitude_pde.fit.filtering import displacements
from amplitude_pde.flock import mean_neighbours
from amplitude_pde.series import half_plane

from .grids import Frame
from .records import Record
from .stats.headings import Complex, hold_against_motion
from .stats.means import Array

# The headings of arrays are held against the motion in about this many frames.
FRAMES_CHECKED = 50


def frames(record: Record, chosen: Any = slice(None)) -> Iterator[Frame]:
    """Yield the snapshots that the NumPy index `chosen` selects, each as a dict of its arrays."""
    stacks = {name: np.asarray(stack)[chosen] for name, stack in record.snapshots.items()}
    for arrays in zip(*stacks.values(), strict=True):
        yield dict(zip(stacks, arrays, strict=True))


def settled_snapshots(record: Record, most: int) -> np.ndarray:
    """The indices of up to `most` evenly spaced snapshots after the burn-in."""
    (settled,) = np.nonzero(record.snapshot_t >= record.burn_in)
    return settled[:: max(1, math.ceil(len(settled) / most))]


def periodic_tree(flock: Flock, positions: Array) -> Any:
    """A KDTree that finds neighbours across the edges of the box, among `positions` (N, 2)."""
    box = flock.Lx, flock.Ly
    # Wrapped twice, since −5e-17 % L is L.
    return scipy.spatial.KDTree(positions % box % box, boxsize=box)


def flock_of_particles(N: int, box: tuple[float, float], R0: float, v0: float) -> Flock:
    """The flock of `N` particles in the box (Lx, Ly). Its noise η is unknown, and is NaN."""
    rho0 = N / (box[0] * box[1])
    return Flock(mean_neighbours(R0, rho0), rho0, math.nan, *box, v0=v0)


def observe(
    flock: Flock | None, modes: NDArray[np.int64], positions: Array, headings: Array
) -> Complex:
    """One frame's order parameter Z = ⟨exp iθ⟩ and, given a flock, its density modes (n, m).

    Z is over the headings that are not NaN, and is NaN without any. The particles that are present
    stand for all N.
    """
    known = headings[~np.isnan(headings)]
    Z = np.exp(1j * known).mean() if known.size else np.nan
    if flock is None:
        return np.array([Z], complex)
    k = flock.wave_vector(*modes.T)
    phases = np.outer(k.real, positions[:, 0]) + np.outer(k.imag, positions[:, 1])
    return np.append(Z, np.exp(-1j * phases).sum(axis=1) * flock.rho0 / max(1, len(positions)))


def series_of(observed: Complex) -> dict[str, NDArray[Any]]:
    """A record's series, from what `observe` gave for each replica and time."""
    Z, rho_k = observed[..., 0], observed[..., 1:]
    return {"Zx": Z.real, "Zy": Z.imag, "W": abs(Z), "rho_k": rho_k}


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
        positions: Shaped (frame, particle, 2). They are wrapped into the periodic box. NaN or a
            masked entry, here or in `headings`, marks a particle that is missing.
        headings: In radians, shaped (frame, particle). They need not be wrapped, but there is a
            warning if the motion shows them to be degrees, mirrored, turned, or only axes.
        box: The sides (Lx, Ly), or the side of a square, in the unit of the positions.
        R0: The radius within which neighbours are counted, in the same unit.
        v0: The distance that a particle moves in a step, for the frequencies of sound.
        start: The time of the first frame, in steps.
        interval: The time between frames, in steps.
        burn_in: The time before which frames are left out of statistics, in steps.
        modes: The density modes (n, m) are recorded for |n| and |m| up to this number.
        model: A name for the run.

    Returns:
        A record with the polarisation W(t), the density modes, and as snapshots every frame
        in which no particle is missing.

    Raises:
        ValueError: If the shapes do not match, an entry is infinite, a frame has no particle, or a
            length or the interval is not positive.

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
    present = ~np.isnan(theta + xy.sum(axis=2))
    doubts = _doubts(xy, theta, present, (Lx, Ly))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    xy, whole = xy % (Lx, Ly), present.all(axis=1)
    flock, mode_numbers = flock_of_particles(theta.shape[1], (Lx, Ly), R0, v0), half_plane(modes)
    observed = [
        observe(flock, mode_numbers, at[seen], angles[seen])
        for at, angles, seen in zip(xy, theta, present, strict=True)
    ]
    t = start + interval * np.arange(len(theta), dtype=float)
    snapshots = {"x": xy[whole, :, 0], "y": xy[whole, :, 1], "theta": theta[whole]}
    return Record(
        model,
        t,
        series_of(np.array([observed])),
        burn_in=burn_in,
        kind="trajectory",
        flock=flock,
        warnings=tuple(doubts),
        modes=mode_numbers,
        snapshot_t=t[whole],
        snapshots=snapshots if whole.any() else {},
    )


def _doubts(xy: Array, theta: Array, present: np.ndarray, box: tuple[float, float]) -> list[str]:
    """Warnings of missing particles, and of headings that are not the way the particles move."""
    later = np.arange(min(1, len(xy) - 1), len(xy), max(1, len(xy) // FRAMES_CHECKED))
    moves = np.nan_to_num(displacements(box, xy[later - 1], xy[later])) @ np.array([1, 1j])
    frame = np.repeat(np.arange(len(later)), theta.shape[1])
    before, after = theta[later - 1].ravel(), theta[later].ravel()
    reading = hold_against_motion(before, after, moves.ravel(), frame, unit_is_known=False)
    doubts: list[str] = []
    if reading.is_axis or reading.correction:
        fault = reading.correction or "axes, which lack a sense"
        text = f"the headings seem to be {fault}, but were read as radians anticlockwise from x"
        remedy = "; if they are degrees, pass numpy.radians(headings)" * reading.degrees
        doubts.append(Doubt("doubtful headings", text + remedy))
    if not present.all():
        text = (
            f"{100 * np.mean(~present):.2g}% of the points are missing; W is over the particles "
            "that are present, and only frames with all of them are snapshots"
        )
        doubts.append(Doubt("missing particles", text))
    return doubts


def _checked_arrays(positions: ArrayLike, headings: ArrayLike) -> tuple[Array, Array]:
    """Both as arrays of floats with NaN where masked; raises `ValueError` unless they match."""
    xy: Array = np.ma.filled(np.ma.asarray(positions, float), np.nan)
    theta: Array = np.ma.filled(np.ma.asarray(headings, float), np.nan)
    if theta.ndim != 2 or not theta.size or xy.shape != (*theta.shape, 2):
        raise ValueError(
            "positions must be shaped (frame, particle, 2) and headings (frame, particle), and "
            f"they are {xy.shape} and {theta.shape}"
        )
    if np.isinf(xy).any() or np.isinf(theta).any():
        raise ValueError(
            "positions and headings must be finite, or NaN where a particle is missing"
        )
    for frame in np.flatnonzero(np.isnan(theta + xy.sum(axis=2)).all(axis=1)):
        raise ValueError(f"frame {frame} has no particle with a finite position and heading")
    return xy, theta
