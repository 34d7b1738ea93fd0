"""The keys that all models share: the flock, the forcing, and what is recorded when."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, ValidationError, ValidationInfo, field_validator

from amplitude_pde import Flock, Forcing
from amplitude_pde.flock import Schedule, mean_neighbours
from amplitude_pde.noise_laws import NOISE_LAWS, UNIFORM, NoiseLaw
from amplitude_pde.series import half_plane

from . import values
from .values import AsInteger, AsNumber, Count, Flag, Invalid, NonNegative, Number, Positive, Strict

# Redundant keys, such as all of N, rho0 and L, must agree to this relative tolerance.
AGREEMENT = 1e-3
SAMPLE_EVERY = 1.0
MOST_NEIGHBOURS = 10_000


Sides = Annotated[
    tuple[Positive, Positive],
    BeforeValidator(values.for_both_axes, json_schema_input_type=float | tuple[float, float]),
]


def _noise_strength(typed: Any, noise: NoiseLaw) -> float:
    """Return the η that a typed value means. Raises `ValueError` if `noise` cannot have that η."""
    eta = values.angle(typed)
    if not noise.angular:
        if values.split_unit(typed)[1] or eta < 0:
            raise ValueError("vectorial noise is no angle: give a plain number, 0 or more")
        return eta
    # 2π may be typed rounded up, as 6.2832.
    if not 0 <= eta <= 6.2832:
        raise ValueError(f"{eta:g} is outside 0…2π; eta is in radians, unless it has a unit")
    return min(eta, 2 * math.pi)


class FlockKeys(Strict):
    """The flock's parameters. Give two of N, rho0 and L; one of M and R0; and eta."""

    N: Count | None = None
    """The number of particles."""
    rho0: Positive | None = None
    """Particles per unit area."""
    L: Sides | None = None
    """The side of the periodic box, or [Lx, Ly]."""
    M: Annotated[float, Field(ge=1e-3, le=MOST_NEIGHBOURS), AsNumber] | None = None
    """The mean number of neighbours, rho0 π R0²."""
    R0: Positive | None = None
    """The interaction radius."""
    v0: Positive = 1.0
    """The distance that a particle moves in a step, in the unit of L and R0."""
    noise: Annotated[Literal[*NOISE_LAWS], values.Word] = UNIFORM.name  # type: ignore[valid-type]
    """A random angle, uniform or gaussian; or a random vector, for particles only."""
    eta: float
    """The noise: the full width if uniform, the standard deviation if gaussian. In radians, or as
    in 0.45 turns, 0.9pi or 162 deg. Vectorial noise has no unit."""

    @field_validator("eta", mode="before", json_schema_input_type=float | str)
    @classmethod
    def _read_eta(cls, typed: Any, others: ValidationInfo) -> float:
        """Read eta: an angle from 0 to 2π, or for vectorial noise a plain number from 0."""
        return _noise_strength(typed, NOISE_LAWS[others.data.get("noise", UNIFORM.name)])

    def build(self) -> Flock:
        """The `Flock` with these keys. Raises `Invalid` if they are too few, or contradictory."""
        if self.L and self.rho0:
            rho0, sides = self.rho0, self.L
            implied = rho0 * math.prod(sides)
            if self.N and not math.isclose(self.N, implied, rel_tol=AGREEMENT):
                raise Invalid(
                    "flock.N",
                    f"N, rho0 and L contradict each other: rho0 and L give N = {implied:.6g}, "
                    f"not {self.N}; give two of the three",
                )
        elif self.N and self.L:
            rho0, sides = self.N / math.prod(self.L), self.L
        elif self.N and self.rho0:
            rho0, sides = self.rho0, (math.sqrt(self.N / self.rho0),) * 2
        else:
            raise Invalid("flock", "give two of N, rho0 and L")
        noise = NOISE_LAWS[self.noise]
        return Flock(self._neighbours(rho0), rho0, self.eta, *sides, noise, self.v0)

    def _neighbours(self, rho0: float) -> float:
        """The mean number of neighbours M, as given or from R0 at the density `rho0`."""
        if self.R0 is None:
            if self.M is None:
                raise Invalid("flock", "give one of M and R0")
            return self.M
        implied = mean_neighbours(self.R0, rho0)
        if self.M and not math.isclose(self.M, implied, rel_tol=AGREEMENT):
            raise Invalid(
                "flock.R0",
                f"M and R0 contradict each other: R0 gives M = {implied:.6g}, not {self.M:g}; "
                "give one of the two",
            )
        if not 1e-3 <= implied <= MOST_NEIGHBOURS:
            raise Invalid("flock.R0", f"gives M = {implied:.3g} neighbours, outside 0.001…10000")
        return self.M or implied


class ForcingKeys(Strict):
    """The periodic forcing (eq. 74), which turns every heading by h cos(omega t) in each step."""

    h: Number
    """The amplitude of the turn, in radians."""
    omega: NonNegative
    """Its angular frequency, in radians a step."""


def _pair(typed: Any) -> Any:
    """Return a knot of a schedule as it is. Raises `ValueError` unless it is a list of two."""
    if not (isinstance(typed, list | tuple) and len(typed) == 2):
        raise ValueError("expected a pair [t, eta], as in eta: [[500, 4.4], [500, 3.5]]")
    return typed


Knot = Annotated[tuple[NonNegative, values.Angle], BeforeValidator(_pair)]


class ScheduleKeys(Strict):
    """A noise that changes in time, and is set anew at each sample."""

    eta: tuple[Knot, ...]
    """Pairs [t, eta], joined by straight lines from [0, flock.eta] on. Equal times make a jump,
    and the last value is held."""


class Setting(Strict):
    """The keys that all models share: the flock, its forcing and schedule, sampling and the seed.

    Each can also be given inside a model, and then holds for that model alone.
    """

    flock_keys: FlockKeys | None = Field(None, alias="flock")
    """The particles, their box and their noise."""
    forcing_keys: ForcingKeys | None = Field(None, alias="forcing")
    """A turn of every heading by h cos(omega t) in each step (eq. 74)."""
    schedule_keys: ScheduleKeys | None = Field(None, alias="schedule")
    """A noise that changes in time."""
    duration: Positive
    """The length of the run; for a flock, in Vicsek steps."""
    burn_in: NonNegative | None = None
    """The time left out of statistics; by default a tenth of the duration."""
    sample_every: Positive = SAMPLE_EVERY
    """The time between samples; by default 1."""
    snapshot_every: Positive | None = None
    """The time between snapshots; by default only the final state is stored."""
    modes: Annotated[int, Field(ge=0, le=64), AsInteger] = 2
    """Record the density modes with |n| and |m| up to this; by default 2."""
    store_heading: Flag = True
    """Store the mean heading (Zx, Zy) beside its length W; by default true."""
    store_digits: Annotated[int, Field(ge=3, le=15), AsInteger] | None = None
    """Keep only so many significant digits (3 to 15) of the data, in a smaller file."""
    replicas: Annotated[int, Field(ge=1, le=10_000), AsInteger] = 1
    """The number of independent repeats of the run; by default 1."""
    seed: Annotated[int, Field(ge=0, lt=2**64), AsInteger] = 0
    """With the replica's number, it fixes every random number; by default 0."""

    @property
    def flock(self) -> Flock:
        """The flock's parameters. Raises `Invalid` if they are missing or contradictory."""
        if self.flock_keys is None:
            raise Invalid("flock", "is missing, and this model needs one")
        return self.flock_keys.build()

    @property
    def forcing(self) -> Forcing | None:
        """The periodic forcing; None if there is none, or its amplitude is 0."""
        keys = self.forcing_keys
        return Forcing(keys.h, keys.omega) if keys and keys.h else None

    @property
    def schedule(self) -> Schedule | None:
        """The noise as a function of time; None if the noise stays at `flock.eta` throughout."""
        if not (self.schedule_keys and self.flock_keys):
            return None
        flock = self.flock
        knots = [(t, _noise_strength(eta, flock.noise)) for t, eta in self.schedule_keys.eta]
        if all(eta == flock.eta for _, eta in knots):
            return None
        return Schedule(((0.0, flock.eta), *knots))

    @property
    def settling_time(self) -> float:
        """The burn-in time, with its default filled in."""
        return self.duration / 10 if self.burn_in is None else self.burn_in

    @property
    def samples(self) -> int:
        """The number of samples in a replica, including the one at t = 0."""
        return round(self.duration / self.sample_every) + 1

    @property
    def snapshot_samples(self) -> range:
        """The indices of the samples with a snapshot, other than the last, which always has one."""
        if self.snapshot_every is None:
            return range(0)
        return range(0, self.samples - 1, round(self.snapshot_every / self.sample_every))

    @property
    def mode_list(self) -> NDArray[np.int64]:
        """The indices (n, m) of the recorded density modes, shaped (mode, 2)."""
        return half_plane(self.modes)

    def times(self, samples: Any) -> NDArray[np.float64]:
        """The times of the samples with the given indices, free of round-off: 3 × 0.1 is 0.3."""
        step = _simplest_fraction(self.sample_every)
        if float(step) != self.sample_every:
            return np.asarray(samples, float) * self.sample_every
        return np.asarray(samples, float) * step.numerator / step.denominator


@lru_cache(maxsize=16)
def _simplest_fraction(number: float) -> Fraction:
    """Return the fraction nearest to `number` whose denominator is at most 10⁹."""
    return Fraction(number).limit_denominator(10**9)


def faults_between(typed: Mapping[str, Any]) -> Iterator[Invalid]:
    """Yield the conflicts between shared keys as typed, such as a burn-in beyond the duration.

    Keys that are malformed themselves are skipped, so that all faults can be listed at once.
    """
    times = {} if "sample_every" in typed else {"sample_every": SAMPLE_EVERY}
    for key in ("duration", "burn_in", "sample_every", "snapshot_every"):
        with suppress(ValueError):
            value = float(values.exact_number(typed.get(key)))
            if value > 0:
                times[key] = value
    for key in ("duration", "snapshot_every"):
        if {key, "sample_every"} <= times.keys():
            span, step = times[key], times["sample_every"]
            if not values.whole_multiple(span, step):
                yield Invalid(key, f"{span:g} is not a multiple of sample_every, {step:g}")
    burn_in, duration = times.get("burn_in", 0), times.get("duration", math.inf)
    if burn_in >= duration:
        yield Invalid("burn_in", f"{burn_in:g} leaves nothing of the duration, {duration:g}")
    yield from _faults_of_schedule(typed)
    flock = typed.get("flock")
    if isinstance(flock, dict):
        try:
            FlockKeys.model_validate(flock | {"eta": 0}).build()
        except ValidationError:
            return
        except Invalid as fault:
            yield fault


def _faults_of_schedule(typed: Mapping[str, Any]) -> Iterator[Invalid]:
    """Yield a fault for each knot that goes back in time, or whose η does not suit the noise law.

    `typed` holds the shared keys as typed. A malformed schedule or noise law is skipped.
    """
    try:
        knots = ScheduleKeys.model_validate(typed["schedule"]).eta
        noise = NOISE_LAWS[str(typed["flock"].get("noise", UNIFORM.name)).strip().lower()]
    except (ValidationError, KeyError, AttributeError):
        return
    if not knots:
        yield Invalid("schedule.eta", "is empty; list pairs [t, eta], or leave the schedule out")
    for i, (t, _) in enumerate(knots):
        if i and t < knots[i - 1][0]:
            cause = f"t = {t:g} comes after t = {knots[i - 1][0]:g}; list [t, eta] in order of time"
            yield Invalid(f"schedule.eta.{i}", cause)
        try:
            _noise_strength(typed["schedule"]["eta"][i][1], noise)
        except ValueError as error:
            yield Invalid(f"schedule.eta.{i}", str(error))
