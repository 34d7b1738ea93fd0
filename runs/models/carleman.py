"""The scenario keys of the Carleman system, `kind: carleman`."""

import math
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from amplitude_pde.carleman import Carleman, knudsen_number, steady_states
from amplitude_pde.carleman import problem as segment
from amplitude_pde.carleman.problem import Boundary, given_profile, polyline
from amplitude_pde.numerics.arrays import Array
from amplitude_pde.series import Series, carleman_series
from amplitude_pde.traits import Traits

from ..setting import AGREEMENT, Setting
from ..values import AsInteger, Flag, Invalid, Number, Positive, Strict, Word
from .base import Arrays, Cost, GivenStart, Model, Solver, Start

# The most maxima that can be recorded per unit of time. A limit cycle has about 0.4.
PEAK_RATE = 4


def _as_list(value: Any) -> Any:
    """Wrap a single value in a list; a list or a tuple is returned as it is."""
    return value if isinstance(value, list | tuple) else [value]


Polyline = Annotated[
    tuple[Number, ...],
    Field(min_length=1),
    BeforeValidator(_as_list, json_schema_input_type=float | list[float]),
]


class Wave(Strict):
    """A wave in one initial field of the Carleman system: cos·cos(2πnx) + sin·sin(2πnx)."""

    field: Annotated[Literal["p", "m", "r", "w"], Word]
    """The field that the wave is added to."""
    n: Number
    """Wavelengths in the segment; need not be whole."""
    cos: Number = 0.0
    """The amplitude of its cosine."""
    sin: Number = 0.0
    """The amplitude of its sine."""


class Profile(GivenStart):
    """The Carleman system at t = 0: a stored run, a steady state, or given fields.

    With none of these, the profile is the straight line between the inflows. A field is one
    number, or values at evenly spaced points from x = 0 to 1 that are joined by straight lines.
    """

    steady: Annotated[int, Field(ge=1, le=3), AsInteger] | None = None
    """Which steady state to start on, counted from the lowest current."""
    p: Polyline | None = None
    """ζ+ over the amplitude: a number, or values at evenly spaced points."""
    m: Polyline | None = None
    """ζ− over the amplitude, likewise."""
    r: Polyline | None = None
    """The density less rho0, in place of p and m."""
    w: Polyline | None = None
    """The current, in place of p and m."""
    modes: tuple[Wave, ...] = ()
    """Waves {field, n, cos, sin}, which are added to any profile but a stored run's."""

    @property
    def fields(self) -> dict[str, tuple[float, ...]]:
        """The values of each field that the user gave, by its name: p, m, r or w."""
        return {name: getattr(self, name) for name in "pmrw" if getattr(self, name)}


class CarlemanModel(Model):
    """The Carleman system (eqs. 54–55), the hyperbolic limit of the flock on a line segment.

    The unit of time is the time that a wave takes to cross the segment.
    """

    kind: Literal["carleman"]
    """The undamped amplitude equations on a line segment."""
    knudsen: Positive | None = None
    """The Knudsen number Kn; or give rho0, length and amplitude."""
    rho0: Positive | None = None
    """The density, for the paper's γ3 = π/2ρ0."""
    gamma3: Positive | None = None
    """γ3 itself, in place of rho0."""
    length: Positive | None = None
    """The length of the segment, in steps of a particle."""
    amplitude: Positive = 1.0
    """The unit of the inflows: ζ± = amplitude·(p, m)."""
    boundary: Annotated[Boundary, Word] = "inflow"
    """Fixed inflows, a ring, or walls."""
    inflow: tuple[Number, Number] | None = None
    """The incoming waves p(0) and m(1); by default [1, 0.9]."""
    cells: Annotated[int, Field(ge=8), AsInteger] = 200
    """The number of cells in the segment; the time step is 1/cells."""
    exponents: Annotated[int, Field(ge=1), AsInteger] = 3
    """How many Lyapunov exponents to measure."""
    probes: Annotated[int, Field(ge=2, le=10**4), AsInteger] = 41
    """At how many evenly spaced points ζ± are recorded at each sample."""
    check_resolution: Flag = True
    """Also run with twice the cells, and flag a regime that changes."""
    initial: Profile | None = None
    """The start; by default the line between the inflows, slightly disturbed."""

    needs_flock: ClassVar = False
    early_status: ClassVar = "blow-up"
    snapshot_axes: ClassVar = ("x",)

    def traits(self) -> Traits:
        """Describe the system, which has no flock."""
        words = "the undamped amplitude equations in one dimension, known as the Carleman system"
        return Traits(description=words, one_dimensional=True)

    def resolved(self, setting: Setting) -> Self:
        """Return a copy with `knudsen` and `inflow` filled in. Raises `Invalid` for faulty keys."""
        if setting.schedule_keys:
            raise Invalid(
                "schedule",
                "the Carleman system has no noise to change; give that model schedule: null",
            )
        inflow = self.inflow
        if self.boundary == "inflow":
            inflow = inflow or Carleman.inflow
        elif inflow:
            raise Invalid("inflow", f"has no meaning with a {self.boundary} boundary")
        if self.cells > 10**6:
            raise Invalid("cells", "must be at most 1000000")
        if self.exponents > self.cells:
            raise Invalid("exponents", f"cannot be more than the {self.cells} cells")
        model = self.model_copy(update={"knudsen": self._knudsen(), "inflow": inflow})
        model._check_profile()
        if not model.start_file:
            model._check_initial_magnitude(None)
        return model

    def _knudsen(self) -> float:
        """Return the Knudsen number, as given or from the density, length and amplitude.

        Raises `Invalid` if the keys give no value, or two that disagree.
        """
        if self.rho0 and self.gamma3:
            raise Invalid("gamma3", "give one of rho0 and gamma3")
        gamma3 = segment.printed_gamma3(self.rho0) if self.rho0 else self.gamma3
        if not (gamma3 and self.length):
            if self.knudsen is None or gamma3 or self.length:
                raise Invalid("knudsen", "give either knudsen, or rho0, length and amplitude")
            return self.knudsen
        implied = knudsen_number(gamma3, self.length, self.amplitude)
        if self.knudsen and not math.isclose(self.knudsen, implied, rel_tol=AGREEMENT):
            raise Invalid(
                "knudsen",
                f"the density, length and amplitude give Kn = {implied:.6g}, not "
                f"{self.knudsen:g}; give one or the other",
            )
        return implied

    def _check_profile(self) -> None:
        """Raise `Invalid` if `initial` mixes kinds of start, or names a missing steady state."""
        if self.initial is None:
            return
        fields, steady = set(self.initial.fields), self.initial.steady
        sources = [self.initial.file, steady, fields & set("pm"), fields & set("rw")]
        if sum(map(bool, sources)) > 1:
            raise Invalid("initial", "give just one of: from; steady; p and m; r and w")
        if self.initial.file and self.initial.modes:
            raise Invalid("initial.modes", "cannot be added to a stored run")
        if not steady:
            return
        count = len(steady_states(self.problem))
        if steady > count:
            raise Invalid("initial.steady", f"is {steady}, but the steady states number {count}")

    def _check_initial_magnitude(self, start: Start | None) -> None:
        """Raise `Invalid` if the start or an inflow is over half of what counts as blow-up."""
        x = np.linspace(0, 1, 2 * self.cells + 1)
        largest = max(np.abs(self._initial_profile(start, x)).max(), *map(abs, self.inflow or [0]))
        excess = 2 * largest / self.problem.ceiling(self.cells)
        if excess > 1:
            raise Invalid(
                "cells",
                f"{self.cells} cells cannot follow p and m as large as {largest:.3g} at "
                f"Kn = {self.knudsen:.3g}; that needs well over {excess * self.cells:.0f}",
            )

    @property
    def problem(self) -> Carleman:
        """The equations and boundary conditions that these keys describe."""
        return Carleman(self._knudsen(), self.inflow or Carleman.inflow, self.boundary)

    def _initial_profile(self, start: Start | None, x: Array) -> Array:
        """Return the scaled fields p and m at t = 0 at the points `x`, shaped (2, point)."""
        if start:
            stored = [polyline(start.snapshot[name], x) for name in ("zeta_plus", "zeta_minus")]
            return np.array(stored) / self.amplitude
        initial = self.initial
        if initial is None:
            return self.problem.default_start(x)
        if initial.steady:
            profile = steady_states(self.problem)[initial.steady - 1].profile(x)
        else:
            line = [0.0] if initial.fields or not self.inflow else self.inflow
            profile = np.array([polyline(line, x)] * 2)
        return profile + given_profile(x, initial.fields, initial.modes, self.amplitude)

    def steps_per_sample(self, setting: Setting) -> int:
        """Return 1: the solver counts in samples, and interpolates them between its own steps."""
        return 1

    def solver(self, setting: Setting, replica: int, start: Start | None) -> Solver:
        """Build the `CarlemanSolver`, which has no noise and so is the same for every replica."""
        from amplitude_pde.carleman.solver import CarlemanSolver

        return CarlemanSolver(
            self.problem,
            self.cells,
            initial=partial(self._initial_profile, start),
            exponents=self.exponents,
            amplitude=self.amplitude,
            probes=self.probes,
            tick=setting.sample_every,
            peaks=_peaks_per_sample(setting),
        )

    def series(self, setting: Setting) -> list[Series]:
        """Describe the series that the solver records, for these probes and Lyapunov exponents."""
        return carleman_series(self.probes, self.exponents, _peaks_per_sample(setting))

    def cost(self, setting: Setting) -> Cost:
        """Estimate the needs of one replica, from its numbers of cells and Lyapunov exponents."""
        state = 16 * self.cells * (1 + self.exponents) + 24 * _peaks_per_sample(setting)
        return Cost(
            memory=5 * state + 2**22,
            snapshot=32 * self.cells,
            state=state,
            seconds=self.cells**2 * (3 + self.exponents) * 1.1e-9 + 4e-5 / setting.sample_every,
        )

    def check_start(self, setting: Setting, start: Start) -> None:
        """Raise `Invalid` unless `start` is a Carleman run whose fields the cells can follow."""
        if start.kind != self.kind:
            raise Invalid("initial", f"the file holds a {start.kind} run, not a Carleman one")
        self._check_initial_magnitude(start)

    def doubled(self) -> Self | None:
        """Return the model with twice the cells, or None if `check_resolution` is off."""
        if not self.check_resolution:
            return None
        return self.model_copy(update={"cells": 2 * self.cells, "check_resolution": False})

    def coordinates(self, setting: Setting) -> Arrays:
        """Return the positions, from 0 to 1, of the grid points (`x`) and the probes (`probe`)."""
        return {"x": np.linspace(0, 1, self.cells + 1), "probe": np.linspace(0, 1, self.probes)}

    def notes(self, setting: Setting) -> list[str]:
        """Return remarks on the unit of time, on coarse sampling, and on keys without effect."""
        notes = []
        if self.length:
            unit = segment.crossing_time(self.length)
            notes.append(f"Kn = {self._knudsen():.6g}; a unit of time is {unit:.6g} Vicsek steps")
        if setting.replicas > 1:
            notes.append("the Carleman system has no noise, so its replicas are all the same")
        if setting.sample_every > 0.25 and "sample_every" not in setting.model_fields_set:
            notes.append("pictures of a single run need sample_every of 0.25 or less; try 0.05")
        if setting.forcing:
            notes.append("the forcing turns headings, and does not act in one dimension")
        return notes

    def early_stop(self, setting: Setting, solver: Any) -> dict[str, Any]:
        """Return a `message` on the blow-up, with its `time` and its position `x`."""
        time, x = solver.blow_up
        return {"message": f"the solution blows up at x = {x:.4g}", "time": time, "x": x}


def _peaks_per_sample(setting: Setting) -> int:
    """The number of maxima that a sample has room for, since the sample before."""
    return 1 + math.ceil(PEAK_RATE * setting.sample_every)
