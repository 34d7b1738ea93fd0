"""Reducing particles, frame by frame, to all that a fit needs of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.fit.filtering import Filter, displacements
from amplitude_pde.fit.regression import Sums, block_sums
from amplitude_pde.numerics.arrays import Array, Complex
from amplitude_pde.series import half_plane
from comparisons.records import Record
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import mean_with_error

from ..errors import BadInput

MODES = half_plane(1)
SERIES = "W", "Zx", "Zy", "rho_k"  # those that a fit uses
FEWEST_STEPS = 512  # fewer give no spectrum of W(t) down to its lowest band
# W(t) drifts if the means of DRIFT_BLOCKS stretches have a trend, or a first value, this many
# standard errors out. A steady series does so about once in a thousand times.
DRIFT_BLOCKS, DRIFT_SIGMAS = 10, 6


@dataclass
class Observation:
    """What was seen of some particles.

    Attributes:
        source: Where they came from, in words.
        smooth: The filter that made fields of them, which also holds their flock.
        blocks: The regression's sums for each block of time after the burn-in.
        record: The mean heading and the longest density waves, in the time that the fit may use.
        held_back: The same for the end of a trajectory, which only the test may see.
        warnings: What is doubtful about the data.
        neighbours: How many nearest ones each particle follows, under the topological rule.
    """

    source: str
    smooth: Filter
    blocks: list[Sums]
    record: Record
    held_back: Record | None = None
    warnings: list[str] = field(default_factory=list)
    neighbours: int | None = None

    @property
    def r2(self) -> Estimate:
        """The variance ⟨r²⟩ of the filtered density, in the time that `blocks` cover."""
        return mean_with_error([block.r2 / block.steps for block in self.blocks])


def reduce_frames(smooth: Filter, frames: Iterable[Array]) -> tuple[list[Sums], dict[str, Array]]:
    """The regression's sums, and each of `SERIES`, from positions a step apart.

    The series have a sample for each frame but the first. No frame is kept.
    """
    flock, headings, rho_k = smooth.flock, [], []
    k = flock.wave_vector(*MODES.T)

    def spectra() -> Iterator[Complex]:
        for before, after in pairwise(frames):
            mean_step = displacements((flock.Lx, flock.Ly), before, after).mean(axis=0)
            headings.append(complex(*mean_step) / flock.v0)
            rho_k.append(np.exp(-1j * after @ [k.real, k.imag]).sum(axis=0) / flock.area)
            yield smooth.of_particles(before, after)

    blocks = list(block_sums(smooth, spectra()))
    Z = np.array(headings)
    return blocks, {"W": abs(Z), "Zx": Z.real, "Zy": Z.imag, "rho_k": np.array(rho_k)}


def record_of(name: str, kind: str, flock: Flock, series: dict[str, Array]) -> Record:
    """A record of these series, each shaped (replica, step, ...), with no burn-in."""
    t = np.arange(series["W"].shape[1], dtype=float)
    return Record(name, t, series, kind=kind, flock=flock, modes=MODES)


def check_steady(record: Record, place: str, remedy: str) -> list[str]:
    """Raise `BadInput` unless W(t) fluctuates about a steady mean. Returns any warnings.

    `place` begins the message, and `remedy` says how to leave out more of the start.
    """
    W = record.settled("W")
    if record.constant:
        raise BadInput(
            f"{place}: W stays at {W[0, -1]:.4g}, so these data cannot tell the terms apart; a fit "
            "needs a flock that fluctuates"
        )
    mean = mean_with_error(W)
    if mean.doubt.startswith("still drifting") or _has_trend(W):
        quarters = np.array_split(W, 4, axis=1)
        raise BadInput(
            f"{place}: the flock is still drifting: W goes from {quarters[0].mean():.3f} in the "
            f"first quarter of the data to {quarters[-1].mean():.3f} in the last; {remedy}"
        )
    if mean.error > 0.005:
        return [f"the data fix mean W only to ± {mean.error:.2g}; a longer run gives a better fit"]
    return []


def _has_trend(W: Array) -> bool:
    """Whether W, shaped (replica, time), rises or falls throughout, or begins far from the rest."""
    means = np.array([block.mean() for block in np.array_split(W, DRIFT_BLOCKS, axis=1)])
    (slope, _), covariance = np.polyfit(np.arange(DRIFT_BLOCKS), means, 1, cov=True)
    rest = means[1:]
    begins_apart = abs(means[0] - rest.mean()) > DRIFT_SIGMAS * rest.std(ddof=1)
    return bool(begins_apart or abs(slope) > DRIFT_SIGMAS * np.sqrt(covariance[0, 0]))
