"""The keys that the continuum models of a flock share: the grid, its check, and the start."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from amplitude_pde import Flock, initial, profiles
from amplitude_pde.doubts import Doubt
from amplitude_pde.equations import formulas, observables
from amplitude_pde.equations.defaults import fast_length, with_room_for
from amplitude_pde.initial import Fields, Resolution
from amplitude_pde.noise_laws import PARTICLES_ONLY
from amplitude_pde.numerics.formulas import Term

from .. import values
from ..errors import Failure
from ..setting import Setting
from ..values import NUMERICAL, AsInteger, Flag, Invalid, Word
from .base import Arrays, Start
from .formulas import FlockModel
from .initial import FIELDS, InitialFields

# The default grid is made to hold all but this share of a start's rms variation, and a grid that
# loses twice as much is warned of.
START_TOLERANCE = 0.01
NamedFields = Annotated[Literal["disordered", "ordered", "band"], Word]


def _even_or_one(points: int) -> int:
    """Return the number of points along an axis. Raises `ValueError` if it is odd and over 1."""
    # Dedalus cannot take an odd size, and a scenario should run on either engine.
    if points > 1 and points % 2:
        raise ValueError(f"must be even, or 1 for a flat axis; try {points + 1}")
    return points


Points = Annotated[int, Field(ge=1, le=2**31), AsInteger, AfterValidator(_even_or_one)]
Axes = Annotated[
    tuple[Points, Points],
    BeforeValidator(values.for_both_axes, json_schema_input_type=int | tuple[int, int]),
]


class FieldModel(FlockModel):
    """A continuum model of the density disturbance r = ρ − ρ0 and the current w, on a grid."""

    resolution: Annotated[Axes | None, NUMERICAL] = None
    """Modes a side, or [nx, ny], where 1 makes an axis flat; by default as the physics needs."""
    initial: Annotated[NamedFields | InitialFields, NUMERICAL] = "disordered"
    """Rest or a uniform flock, both slightly disturbed; the exact band; or given fields."""
    check_resolution: Annotated[Flag, NUMERICAL] = False
    """Also run with twice the modes and finer steps, and report how far the results move."""

    # Whether the fields must be those of some particles, so that |w| cannot exceed the density.
    bounds_current: ClassVar[bool] = False

    @property
    def grid(self) -> Resolution:
        """The resolution (nx, ny), which is known once the model is resolved."""
        assert self.resolution
        return self.resolution

    @property
    def finer_resolution(self) -> list[int]:
        """A resolution about 1.5 times as fine, to suggest in warnings. A flat axis stays flat."""
        return [fast_length(max(4, 3 * points // 2)) if points > 1 else 1 for points in self.grid]

    def doubled(self) -> Self | None:
        """Return the model with twice the modes and finer steps, if `check_resolution` is on."""
        if not self.check_resolution:
            return None
        resolution = tuple(2 * points if points > 1 else 1 for points in self.grid)
        finer = {"resolution": resolution, "check_resolution": False} | self.finer_steps()
        return self.model_copy(update=finer)

    @abstractmethod
    def finer_steps(self) -> dict[str, Any]:
        """Return the keys, other than `resolution`, that the resolution check refines."""

    def under_resolved(self, sign: str) -> Doubt:
        """Return the warning of too coarse a grid, given the `sign` of it in the outer modes."""
        text = f"under-resolved: the outer modes {sign}; try resolution {self.finer_resolution}"
        return Doubt("under-resolved", text)

    def check_noise_law(self, flock: Flock) -> None:
        """Raise `Invalid` unless the noise is an angle, as every derivation assumes."""
        if not flock.noise.angular:
            raise Invalid("flock.noise", PARTICLES_ONLY)

    def chosen_resolution(self, flock: Flock, default: Resolution) -> Resolution:
        """Return the user's resolution, or else `default`, raised to suit the initial fields.

        The default is raised until it holds the product of any two initial waves; for formulas or
        arrays it is at most doubled. Raises `Invalid` if the key `initial` is faulty, or has a
        wave that the grid cannot hold.
        """
        given = self.initial if isinstance(self.initial, InitialFields) else InitialFields()
        given.check_one_kind()
        if not given.profiles:
            resolution = self.resolution or with_room_for(default, given.waves())
            given.check_waves_fit(resolution)
            return resolution
        given.check_possible(flock, self.bounds_current)
        if self.resolution:
            return self.resolution
        fields = given.fine_fields(flock)
        shortest_wave = initial.Wave("wx", *profiles.highest_modes(fields, START_TOLERANCE))
        nx, ny = with_room_for(default, [shortest_wave])
        return min(nx, 2 * default[0]), min(ny, 2 * default[1])

    def given_fields(self, setting: Setting, replica: int, start: Start | None) -> Fields | None:
        """Return the fields at t = 0, from the frame `start` or from the keys under `initial`.

        Returns None if there is no frame and `initial` is just `disordered` or `ordered`.
        """
        if start:
            fields = Fields(*(start.snapshot[name] for name in FIELDS)).resampled(self.grid)
            if start.carried and not self.traits().noisy:
                # A disturbance that died out at one point of the sweep may grow at the next.
                return initial.disturbed(setting.flock, fields, setting.seed, replica)
            return fields
        if isinstance(self.initial, InitialFields):
            if self.initial.is_own:
                return self.own_fields(setting.flock)
            return self.initial.from_waves(self.grid)
        if self.initial == "band":
            try:
                return self.band_fields(setting)
            except ValueError as error:
                # Only a hysteresis sweep that begins afresh gets here without a check.
                raise Failure(f"initial: {error}") from None
        return None

    def own_fields(self, flock: Flock) -> Fields:
        """Return the user's formulas or arrays, with the Fourier modes that the grid holds."""
        assert isinstance(self.initial, InitialFields)
        try:
            return self.initial.fine_fields(flock, self.grid).resampled(self.grid)
        except Invalid as fault:
            # A very fine grid has points at which the formulas were not checked.
            raise Failure(str(fault)) from None

    def resolved_notes(self, setting: Setting) -> list[str]:
        """Return remarks on the user's formulas or arrays, and a warning if the grid blurs them."""
        notes = super().resolved_notes(setting)
        if not (isinstance(self.initial, InitialFields) and self.initial.is_own):
            return notes
        lost = profiles.lost_share(self.initial.fine_fields(setting.flock), self.grid)
        if lost > 2 * START_TOLERANCE:
            text = (
                f"resolution {list(self.grid)} loses {lost:.0%} of the initial fields' rms "
                "variation; raise it, or smooth their jumps, also at the edges of the box"
            )
            notes.append(Doubt("blurred start", text))
        return notes

    @abstractmethod
    def band_fields(self, setting: Setting) -> Fields:
        """Return the model's stable band along x, on its grid. Raises `ValueError` without one."""

    def check_own_start(self, setting: Setting) -> None:
        """Raise `Invalid` if `initial` is `band`, and no stable band exists or fits the grid."""
        if self.initial != "band":
            return
        if self.grid[0] < 4:
            raise Invalid("resolution", "a band travels along x, so that axis cannot be flat")
        with values.blaming("initial"):
            self.band_fields(setting)

    @property
    def starts_undisturbed(self) -> bool:
        """Whether `initial` is the band or typed fields, which are the same for every replica."""
        typed = isinstance(self.initial, InitialFields) and not self.start_file
        return typed or self.initial == "band"

    def check_start(self, setting: Setting, start: Start) -> None:
        """Raise `Invalid` unless `start` holds r and w, in this box and at this mean density."""
        if not start.box or not set(FIELDS) <= set(start.snapshot):
            raise Invalid("initial", f"the file holds a {start.kind} run, not the fields r and w")
        start.check_box(setting.flock)
        mean = start.snapshot["r"].mean()
        if abs(mean) > 1e-6 * setting.flock.rho0 and "r" not in getattr(self, "term_formulas", ()):
            raise Invalid("initial", f"the file's r has the mean {mean:.3g}, and must have 0")

    def check_parameter(self, name: str) -> None:
        """Raise `ValueError` if the name has a meaning in formulas of fields."""
        formulas.check_parameter(name)

    def parse_observable(self, text: str, numbers: dict[str, float]) -> Term:
        """Return a formula of averages over the box as a `Term`, or raise `ValueError`."""
        return observables.parse(text, numbers)

    def measure(self, terms: list[Term], setting: Setting, solver: Any, t: float) -> list[float]:
        """Return the value of each observable for the solver's present fields."""
        return observables.measure(terms, setting.flock, Fields(**solver.snapshot()), t)

    def coordinates(self, setting: Setting) -> Arrays:
        """Return the positions of the grid points along `x` and `y`."""
        (nx, ny), flock = self.grid, setting.flock
        return {"x": np.arange(nx) * flock.Lx / nx, "y": np.arange(ny) * flock.Ly / ny}
