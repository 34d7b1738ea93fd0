"""The record of one run of one model, which is the input of every comparison."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from amplitude_pde import Coefficients, Flock, Forcing, GeneralCoefficients
from amplitude_pde.noise_laws import UNIFORM
from amplitude_pde.traits import Traits, assumed_traits

from . import grids
from .stats.estimate import Estimate
from .stats.means import Array, comes_to_rest, is_stationary, mean_with_error
from .stats.schedules import holds
from .stats.spectra import FEWEST_SAMPLES, Spectrum, welch

if TYPE_CHECKING:
    import xarray

# So many of the longest density waves must each be steady before a transient counts as over.
WAVES_WATCHED = 4


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The time series and snapshots of one run, with the parameters that produced them.

    Only `model`, `t` and `series` are needed, so a record can also hold data from another program.

    Attributes:
        model: The user's name for the model.
        t: The evenly spaced times of the samples, shaped (time,). For a flock they count Vicsek
            steps.
        series: Arrays by name, each shaped (replica, time, ...): the polarisation `W`, the mean
            heading `Zx` and `Zy`, the density variance `r2`, the complex density modes `rho_k`, and
            others. They may be read from a file at each look-up.
        burn_in: The time before which samples are left out of statistics, in the unit of `t`.
        kind: `amplitude`, `vicsek`, `kinetic` or `carleman`; or, for a user's own data, `series` or
            `trajectory`.
        flock: The density, noise, box and other parameters of the flock; None if they are unknown.
            With a `schedule`, its noise is that at t = 0.
        forcing: The periodic turning of the headings; None for an unforced run.
        coefficients: The coefficients of the amplitude equations; None for other models.
        options: The model's scenario keys and their values, with the defaults filled in.
        point: The swept keys and their values for this run; empty outside a sweep.
        seed: The seed of the run's random numbers; None if it is unknown.
        status: `done`, `diverged`, `blow-up` or `unfinished`.
        stop: For a run that ended early, the `time` at which it ended, a `message`, and any details
            that the model adds; otherwise empty.
        warnings: The warnings of the solver, or of the reader of the file.
        modes: The mode numbers (n, m) of each column of `rho_k`, shaped (mode, 2).
        snapshot_t: The times of the snapshots, shaped (snapshot,).
        snapshots: The fields or the particles of the first replica by name, each shaped (snapshot,
            ...).
        file: The file in which the run is stored; empty if there is none.
        versions: The version of each library that made the run.
        doubled: The same run at twice the resolution; None if there is none.
        numerical_options: The keys of `options` that say how the model was solved or started, and
            not which model it is.
        label: A description of the model for legends; empty if the scenario gives none.
        schedule: The knots (t, η) of a noise that changes in time, starting from (0, `flock.eta`);
            empty if the noise is fixed. η runs in straight lines between the knots, and is then
            held. Two knots at one time make a jump, at which the later value holds.
        own_start: Whether the run starts from the user's formulas or arrays.
        filter_length: The length ℓ of the Gaussian filter exp(−k²ℓ²/2) that the density has passed
            through, as that of fitted equations has; 0 if it is not filtered.
        declared: What the model says of itself; None for a record that was made by hand. It is
            read through `traits`.

    Examples:
        >>> t = np.arange(2000.0)
        >>> W = np.random.default_rng(0).normal(0.5, 0.02, (1, t.size))
        >>> record = Record("mine", t, {"W": W}, burn_in=500)
        >>> record.settled("W").shape
        (1, 1500)
        >>> round(record.W.mean, 2)
        0.5
    """

    model: str
    t: Array
    series: Mapping[str, NDArray[Any]]
    burn_in: float = 0.0
    kind: str = "series"
    flock: Flock | None = None
    forcing: Forcing | None = None
    coefficients: Coefficients | GeneralCoefficients | None = None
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
    schedule: tuple[tuple[float, float], ...] = ()
    own_start: bool = False
    filter_length: float = 0.0
    declared: Traits | None = None

    def __repr__(self) -> str:
        facts = [self.kind, self.status]
        if len(self.t):
            facts.append(f"t = {self.t[0]:g} to {self.t[-1]:g}")
        if self.W:
            facts.append(f"W = {self.W}")
        return f"<Record {self.name}: {', '.join(facts)}>"

    def to_xarray(self) -> "xarray.Dataset":
        """Return the series and the snapshots, with their axes named and labelled.

        Returns:
            Each series under its name, over `replica` and `time`; `rho_k` is also over `mode`, with
            the numbers `mode_n` and `mode_m`. The first replica's snapshots, such as `snapshot_r`
            or `snapshot_theta`, are over `snapshot_t` and then `y` and `x`, or `particle`.

        Examples:
            >>> record = Record("mine", np.array([0.0, 10.0]), {"W": np.array([[0.2, 0.6]])})
            >>> record.to_xarray().W.sel(time=10).item()
            0.6
        """
        import xarray

        arrays = {name: grids.labelled_series(name, array) for name, array in self.series.items()}
        labels: dict[str, Any] = {"time": self.t}
        if "rho_k" in arrays and len(self.modes):
            labels |= {"mode_n": ("mode", self.modes[:, 0]), "mode_m": ("mode", self.modes[:, 1])}
        if snapshots := {name: np.asarray(stack) for name, stack in self.snapshots.items()}:
            first = {name: stack[0] for name, stack in snapshots.items()}
            axes = {"snapshot_t": self.snapshot_t} | grids.snapshot_axes(self.flock, first)
            arrays |= {f"snapshot_{name}": ([*axes], stack) for name, stack in snapshots.items()}
            labels |= axes
        facts = {key: getattr(self, key) for key in ("model", "kind", "burn_in", "filter_length")}
        return xarray.Dataset(arrays, labels, facts)

    def fields(self, t: float | None = None, smoothing: float | None = None) -> "xarray.Dataset":
        """Return the first replica's density and current at one time, on a grid.

        Args:
            t: The time, for which the nearest snapshot is taken; by default the last snapshot's.
            smoothing: The length ℓ of a Gaussian filter exp(−k²ℓ²/2) to apply. It is by default R0
                for particles and for fields that hold their shot noise, and otherwise 0.

        Returns:
            The density less its mean, `r`, and the current `wx` and `wy`, over `y` and `x`, with
            the snapshot's `time`. For the Carleman system, its snapshot over `x`, unsmoothed.

        Raises:
            ValueError: If no snapshot is near `t`, or `smoothing` is negative.
        """
        import xarray

        index = self._snapshot_at(t)
        frame = {name: np.asarray(stack[index]) for name, stack in self.snapshots.items()}
        if self.flock:
            if smoothing is None:
                smoothing = self.flock.R0 if self.traits.shot_noise else 0
            if not 0 <= smoothing < math.inf:
                raise ValueError(f"smoothing must be a length of 0 or more, not {smoothing}")
            on_grid = grids.smoothed(self.flock, grids.on_a_grid(self.flock, frame), smoothing)
            frame = dict(zip(("r", "wx", "wy"), on_grid, strict=True))
        axes = grids.snapshot_axes(self.flock, frame)
        arrays = {name: ([*axes], values) for name, values in frame.items()}
        return xarray.Dataset(arrays, axes | {"time": self.snapshot_t[index]})

    def _snapshot_at(self, t: float | None) -> int:
        """Return the index of the snapshot within half a spacing of `t`, or raise `ValueError`."""
        times = self.snapshot_t
        if not len(times):
            raise ValueError(f"{self.name} has no snapshots")
        if t is None:
            return len(times) - 1
        index = int(abs(times - t).argmin())
        if not abs(times[index] - t) <= np.diff(times).max(initial=1e-9 * abs(t)) / 2:
            raise ValueError(
                f"{self.name} has no snapshot near t = {t:g}, but only at t = "
                f"{_range_text([*times], 'g')}; the scenario's snapshot_every stores more"
            )
        return index

    @cached_property
    def traits(self) -> Traits:
        """What kind of model made the run, in words and as flags such as `particles` or `noisy`."""
        traits = self.declared or assumed_traits(self.kind, physical_options(self))
        if not (self.flock and self.flock.noise == UNIFORM):
            traits = replace(traits, papers_particles=False)
        return traits.under_a_schedule() if self.schedule else traits

    @property
    def title(self) -> str:
        """The model's name in a legend: its `label` if it has one, and otherwise `model`."""
        return self.label or self.model

    @property
    def interval(self) -> float:
        """The time between samples, in the unit of `t`; NaN with fewer than two samples."""
        return float(self.t[1] - self.t[0]) if len(self.t) > 1 else np.nan

    @property
    def name(self) -> str:
        """The model's name, followed by the run's point of the sweep if there is one."""
        return f"{self.model} at {describe(self.point)}" if self.point else self.model

    @property
    def settled_t(self) -> Array:
        """The times of the samples from the end of the burn-in on."""
        return self.t[np.searchsorted(self.t, self.burn_in) :]

    @property
    def settled_span(self) -> float:
        """The duration after the burn-in: the number of samples times their interval."""
        return len(self.settled_t) * self.interval

    @property
    def usable(self) -> bool:
        """Whether the run has stationary statistics, such as a mean W and a spectrum.

        It must have W(t) with two samples after the burn-in, and must not have diverged. With a
        `schedule` or a start of the user's own, the noise must also be held after the burn-in,
        while W(t) and the density are shown not to drift.
        """
        return _has_samples(self) and not self._obstacle_to_means

    @cached_property
    def _obstacle_to_means(self) -> str:
        """The text that `why_not_stationary` returns, computed once."""
        if not (is_transient(self) and _has_samples(self)):
            return ""
        if self.schedule and held_noise(self) is None:
            return "η changes after the burn-in"
        if not is_stationary(self.settled("W")):
            return "W is not shown to be steady after the burn-in"
        if not all(map(is_stationary, _density_amplitudes(self))):
            return "the density is not shown to be steady after the burn-in"
        return ""

    def settled(self, name: str) -> NDArray[Any]:
        """Return a series from the end of the burn-in on.

        Args:
            name: A key of `series`, such as `W`.

        Returns:
            The samples at the times `settled_t`, shaped (replica, time, ...).

        Raises:
            KeyError: If the run has no such series.
        """
        return self.series[name][:, np.searchsorted(self.t, self.burn_in) :]

    @cached_property
    def W(self) -> Estimate | None:
        """The mean polarisation (eq. 6) after the burn-in; None unless the run is `usable`."""
        return self._mean("W")

    @cached_property
    def r2(self) -> Estimate | None:
        """The density variance ⟨r²⟩, averaged over the box and the time after the burn-in.

        Here r is the density minus its mean. The result is None unless the run is `usable` and
        recorded `r2`, which particles do not.
        """
        return self._mean("r2")

    @property
    def doubt(self) -> str:
        """A warning that W(t) is too short or still drifting; empty if there is none."""
        return self.W.doubt if self.W else ""

    @cached_property
    def constant(self) -> bool:
        """Whether W(t) is constant, at least in the second half of the time after burn-in."""
        return self.usable and comes_to_rest(self.settled("W"))

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """The power spectrum of W(t) after the burn-in.

        It is None if W is constant, or if the run diverged or is too short.
        """
        if not self.usable or self.constant or len(self.settled_t) < FEWEST_SAMPLES:
            return None
        return welch(self.settled("W"), self.interval)

    def _mean(self, name: str) -> Estimate | None:
        """Return the mean of a series after the burn-in; None if it is absent or not usable."""
        return mean_with_error(self.settled(name)) if self.usable and name in self.series else None


class FlockRecord(Record):
    """For type checkers: a record whose `flock` is not None, as `has_flock` establishes."""

    flock: Flock


class UsableFlock(FlockRecord):
    """For type checkers: a record with a `flock` and a mean `W`; see `is_usable_flock`."""

    W: Estimate


def has_flock(record: Record) -> TypeGuard[FlockRecord]:
    """Whether the record holds the parameters of a flock."""
    return record.flock is not None


def is_usable_flock(record: Record) -> TypeGuard[UsableFlock]:
    """Whether the record holds the parameters of a flock, and has a mean polarisation."""
    return has_flock(record) and record.usable


def physical_options(record: Record) -> dict[str, Any]:
    """Return the options that are set and say which model this is, and not how it was solved."""
    return {
        key: value
        for key, value in record.options.items()
        if key not in record.numerical_options and value is not None
    }


def theory_applies(record: Record) -> bool:
    """Whether a run may be held against the theory: its rule is metric, and its η fixed."""
    return record.traits.metric and not record.schedule


def is_transient(record: Record) -> bool:
    """Whether the run has a scheduled noise or a start of the user's own."""
    return bool(record.schedule) or record.own_start


def why_not_stationary(record: Record) -> str:
    """Return why a run with a schedule or a start of its own has no stationary statistics.

    The text is empty if the run has them, if it diverged or ends with the burn-in, and for every
    run without a schedule or such a start.
    """
    return record._obstacle_to_means


def held_noise(record: Record) -> float | None:
    """Return the η that a schedule holds from the burn-in to the last sample; otherwise None."""
    for hold in holds(record.schedule) if record.schedule and len(record.t) else ():
        if hold.start <= record.burn_in and record.t[-1] <= hold.end:
            return hold.eta
    return None


def _has_samples(record: Record) -> bool:
    """Whether the run has W(t), did not diverge, and has two samples after the burn-in."""
    return "W" in record.series and record.status != "diverged" and len(record.settled_t) > 1


def _density_amplitudes(record: Record) -> Iterator[Array]:
    """Yield the rms of r/ρ0 after the burn-in: over the box, and in each of the longest waves.

    Each is shaped (replica, time), and is left out if the run did not record it.
    """
    rho0 = record.flock.rho0 if record.flock else 1
    if "r2" in record.series:
        yield np.sqrt(np.abs(record.settled("r2"))) / rho0
    if "rho_k" in record.series:
        longest = record.settled("rho_k")[..., :WAVES_WATCHED]
        yield from np.moveaxis(math.sqrt(2) * np.abs(longest) / rho0, 2, 0)


def describe(point: Mapping[str, Any]) -> str:
    """Return keys and their values as text, such as `flock.eta = 3.7, flock.N = 100`."""

    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            return f"({describe(value)})"
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{key} = {text(value)}" for key, value in point.items())


def describe_flock(flock: Flock) -> str:
    """Return M, ρ0 and N as text, with the speed and the noise law if they are not the defaults."""
    noise = "" if flock.noise == UNIFORM else f", {flock.noise} noise"
    speed = "" if flock.v0 == 1 else f", v0 = {flock.v0:.4g}"
    return f"M = {flock.M:.4g}, ρ0 = {flock.rho0:.4g}, N = {flock.N:.0f}{speed}{noise}"


def describe_physics(flocks: Iterable[Flock]) -> list[str]:
    """Return a sentence for each noise law, with the ranges of N, M, v0/R0 and η in the flocks.

    A mistake of units in a scenario would show in these numbers. Flocks whose noise is unknown are
    left out.
    """
    with_noise = [flock for flock in flocks if not math.isnan(flock.eta)]
    sentences = []
    for law in dict.fromkeys(flock.noise for flock in with_noise):
        same_law = [flock for flock in with_noise if flock.noise == law]
        N = _range_text([flock.N for flock in same_law], ".0f")
        M = _range_text([flock.M for flock in same_law])
        speed = _range_text([flock.v0 / flock.R0 for flock in same_law])
        eta = _range_text([flock.eta for flock in same_law])
        if law.angular:
            eta += f" rad = {_range_text([flock.eta / math.tau for flock in same_law])} turns"
        sentences.append(
            f"N = {N} particles, with M = {M} neighbours on average, "
            f"v0/R0 = {speed}, and {law} noise η = {eta}."
        )
    return sentences


def _range_text(values: list[float], number_format: str = ".4g") -> str:
    """Return "lowest to highest", or a single number if the two are printed alike."""
    lowest, highest = format(min(values), number_format), format(max(values), number_format)
    return lowest if lowest == highest else f"{lowest} to {highest}"


def sample_count(record: Record) -> int:
    """Return the number of samples of W after the burn-in, summed over the replicas."""
    return record.settled("W").size
