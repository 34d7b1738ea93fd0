"""What one run of one model produced: the input of every comparison."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from amplitude_pde import Coefficients, Flock, Forcing
from amplitude_pde.noise_laws import UNIFORM

from .stats.estimate import Estimate
from .stats.means import Array, comes_to_rest, mean_with_error
from .stats.spectra import FEWEST_SAMPLES, Spectrum, welch


@dataclass(frozen=True, eq=False)
class Record:
    """The series and snapshots of a run, and what it was a run of.

    Attributes:
        model: The user's name for the model.
        t: Evenly spaced times; for a flock, in Vicsek steps.
        series: Arrays shaped (replica, time, ...), such as `W`, `Zx`, `Zy`, `r2` and the complex
            `rho_k`. They may be read from a file at each look-up.
        burn_in: The time before which samples are left out of statistics.
        flock, forcing, coefficients, seed: The parameters of the run, where they are known.
        warnings: What the solver or the reader found doubtful.
        file, versions: Where the run is stored, and the libraries that made it.
        kind: `amplitude`, `vicsek`, `kinetic`, `carleman`; or for a user's own data, `series`
            or `trajectory`.
        options: The model's scenario keys, with the defaults filled in.
        point: The swept keys and their values here; empty outside a sweep.
        status: `done`, `diverged`, `blow-up` or `unfinished`.
        stop: For a run that ended early, its `time`, and what else the model can say.
        modes: The (n, m) of each column of `rho_k`.
        snapshots: Arrays shaped (snapshot, ...), of the first replica, at `snapshot_t`.
        doubled: The same run at twice the resolution, where there is one.
        numerical_options: The `options` that say how the model was solved or started.
        label: The model in a few words, if the scenario gives them.
    """

    model: str
    t: Array
    series: Mapping[str, NDArray[Any]]
    burn_in: float = 0.0
    kind: str = "series"
    flock: Flock | None = None
    forcing: Forcing | None = None
    coefficients: Coefficients | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    point: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    status: str = "done"
    stop: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    modes: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 2), np.int64))
    snapshot_t: Array = field(default_factory=lambda: np.empty(0))
    snapshots: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    file: str = ""
    versions: Mapping[str, str] = field(default_factory=dict)
    doubled: "Record | None" = None
    numerical_options: frozenset[str] = frozenset()
    label: str = ""

    @property
    def title(self) -> str:
        """The model as a legend names it: its label, or else its name."""
        return self.label or self.model

    @property
    def interval(self) -> float:
        """The time between samples."""
        return float(self.t[1] - self.t[0]) if len(self.t) > 1 else np.nan

    @property
    def name(self) -> str:
        """The model, and the point of the sweep if there is one."""
        return f"{self.model} at {describe(self.point)}" if self.point else self.model

    @property
    def settled_t(self) -> Array:
        """The times from the end of the burn-in on."""
        return self.t[np.searchsorted(self.t, self.burn_in) :]

    @property
    def settled_span(self) -> float:
        """The time that the samples after the burn-in cover."""
        return len(self.settled_t) * self.interval

    @property
    def usable(self) -> bool:
        """Whether this is a flock whose statistics mean something."""
        return "W" in self.series and self.status != "diverged" and len(self.settled_t) > 1

    def settled(self, name: str) -> NDArray[Any]:
        """The series `name` from the end of the burn-in on, shaped (replica, time, ...)."""
        return self.series[name][:, np.searchsorted(self.t, self.burn_in) :]

    @cached_property
    def W(self) -> Estimate | None:
        """The mean polarisation (eq. 6)."""
        return self._mean("W")

    @cached_property
    def r2(self) -> Estimate | None:
        """⟨r²⟩, averaged over the box and over time."""
        return self._mean("r2")

    @property
    def doubt(self) -> str:
        """Whether W(t) is too short or still drifting, in words; empty if it is neither."""
        return self.W.doubt if self.W else ""

    @cached_property
    def constant(self) -> bool:
        """Whether W(t) stands still, at least in the second half of the time after the burn-in."""
        return self.usable and comes_to_rest(self.settled("W"))

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """The spectrum of W(t); None where W is constant or the run too short."""
        if not self.usable or self.constant or len(self.settled_t) < FEWEST_SAMPLES:
            return None
        return welch(self.settled("W"), self.interval)

    def _mean(self, name: str) -> Estimate | None:
        return mean_with_error(self.settled(name)) if self.usable and name in self.series else None


class FlockRecord(Record):
    """For type checkers: a record that has passed `has_flock`."""

    flock: Flock


class UsableFlock(FlockRecord):
    """For type checkers: a record that has passed `is_usable_flock`."""

    W: Estimate


def has_flock(record: Record) -> TypeGuard[FlockRecord]:
    return record.flock is not None


def is_usable_flock(record: Record) -> TypeGuard[UsableFlock]:
    return has_flock(record) and record.usable


def describe(point: Mapping[str, Any]) -> str:
    """A point of a sweep in words, such as `flock.eta = 3.7`."""

    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            return f"({describe(value)})"
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{key} = {text(value)}" for key, value in point.items())


def is_particles(record: Record) -> bool:
    return record.kind in ("vicsek", "trajectory")


def is_noisy(record: Record) -> bool:
    return is_particles(record) or bool(record.options.get("fluctuations"))


def is_deterministic(record: Record) -> bool:
    return record.kind != "series" and not is_noisy(record)


def has_shot_noise(record: Record) -> bool:
    """Whether the density is that of N particles, each of which adds to every mode's power."""
    return is_particles(record) or (record.kind == "kinetic" and is_noisy(record))


def describe_flock(flock: Flock) -> str:
    noise = "" if flock.noise == UNIFORM else f", {flock.noise} noise"
    speed = "" if flock.v0 == 1 else f", v0 = {flock.v0:.4g}"
    return f"M = {flock.M:.4g}, ρ0 = {flock.rho0:.4g}, N = {flock.N:.0f}{speed}{noise}"


def describe_physics(flocks: Iterable[Flock]) -> list[str]:
    """A sentence for each law of noise, with the numbers in which a slip of units would show."""

    def span(values: Iterable[float], form: str = ".4g") -> str:
        ordered = sorted(values)
        return " to ".join(dict.fromkeys(format(ordered[end], form) for end in (0, -1)))

    sentences, known = [], [flock for flock in flocks if not math.isnan(flock.eta)]
    for law in dict.fromkeys(flock.noise for flock in known):
        alike = [flock for flock in known if flock.noise == law]
        eta = span(flock.eta for flock in alike)
        if law.angular:
            eta += f" rad = {span(flock.eta / math.tau for flock in alike)} turns"
        sentences.append(
            f"N = {span((flock.N for flock in alike), '.0f')} particles, with M = "
            f"{span(flock.M for flock in alike)} neighbours on average, "
            f"v0/R0 = {span(flock.v0 / flock.R0 for flock in alike)}, and {law} noise η = {eta}."
        )
    return sentences


def sample_count(record: Record) -> int:
    """How many samples all the replicas hold after the burn-in."""
    return record.settled("W").size
