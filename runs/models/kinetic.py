"""The scenario keys of the kinetic equation, `kind: kinetic`."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from amplitude_pde import Flock, profiles
from amplitude_pde.doubts import Doubt
from amplitude_pde.equations.defaults import kinetic_resolution
from amplitude_pde.initial import Fields, Resolution, disturbed, from_waves
from amplitude_pde.series import Series, fluctuating_series, kinetic_series
from amplitude_pde.traits import Traits

from ..setting import Setting
from ..values import NUMERICAL, AsNumber, Flag, Invalid, Word, blaming
from .base import Arrays, Cost, Solver, Start
from .fields import FieldModel
from .initial import InitialFields
from .scheduled import following_schedule, scheduled_flocks

# A run is warned of when the mean of its series `grid_tail` or `angular_error` is above these.
LARGE_GRID_TAIL = 1e-3
LARGE_ANGULAR_ERROR = 2e-4


class KineticModel(FieldModel):
    """The kinetic equation (eq. 8): the Vicsek rule under molecular chaos, or with shot noise."""

    kind: Literal["kinetic"]
    """The kinetic equation for the distribution of headings."""
    collision: Annotated[Literal["enskog", "binary"], Word] = "enskog"
    """With enskog any number of neighbours count (eq. 14); with binary, at most one (eq. 13)."""
    refinement: Annotated[float, Field(ge=0.5, le=8), AsNumber, NUMERICAL] = 1.0
    """Scales the harmonics and quadrature that are chosen from M and eta."""
    fluctuations: Flag = False
    """Keep the shot noise of N particles, and the correlations that grow from it."""

    bounds_current: ClassVar = True

    def traits(self) -> Traits:
        """Describe the equation, which is derived from the Vicsek rule."""
        noise = "the shot noise of N particles" if self.fluctuations else "no noise"
        derived = self.changes_only("collision", "fluctuations")
        return Traits(
            description=f"the kinetic equation for the distribution of headings, with {noise}",
            noisy=self.fluctuations,
            shot_noise=self.fluctuations,
            metric=derived,
            derived=derived,
            fluctuating_kinetic=self.fluctuations and self.changes_only("fluctuations"),
        )

    def resolved(self, setting: Setting) -> Self:
        """Return a copy with the resolution filled in. Raises `Invalid` if it cannot be run."""
        flock = setting.flock
        self.check_noise_law(flock)
        self.check_formulas(setting)
        resolution = (
            self._cells(flock)
            if self.fluctuations
            else self.chosen_resolution(flock, kinetic_resolution(flock))
        )
        self.steps_per_sample(setting)
        return self.model_copy(update={"resolution": resolution})

    def _cells(self, flock: Flock) -> Resolution:
        """Return the grid for fluctuations. Raises `Invalid` if it or a key does not suit them."""
        from amplitude_pde.fluctuating import cells

        if self.collision != "enskog":
            cause = "with fluctuations every neighbour counts, so it must be enskog"
            raise Invalid("collision", cause)
        if self.refinement != 1:
            raise Invalid("refinement", "has no meaning with fluctuations; set resolution instead")
        with blaming("fluctuations"):
            cells.check_box(flock)
        chosen = self.chosen_resolution(flock, cells.default_resolution(flock))
        with blaming("resolution"):
            cells.check_resolution(flock, chosen)
        return chosen

    def check_own_start(self, setting: Setting) -> None:
        """Raise `Invalid` if there is no band, or no particles could have the plane waves."""
        super().check_own_start(setting)
        if not (self.start_file or self.given_start.is_own or self.initial == "band"):
            self._check_initial_current(setting, None)

    def check_start(self, setting: Setting, start: Start) -> None:
        """Raise `Invalid` unless `start` fits this flock and particles could have its fields."""
        super().check_start(setting, start)
        self._check_initial_current(setting, start)

    def _check_initial_current(self, setting: Setting, start: Start | None) -> None:
        """Raise `Invalid` if the initial current |w| exceeds the density anywhere."""
        if self.fluctuations and start:
            return  # shot noise may exceed the limit
        fields = self.given_fields(setting, 0, start)
        if fields:
            with blaming("initial"):
                profiles.initial_harmonics(fields, setting.flock.rho0, 1)

    def own_fields(self, flock: Flock) -> Fields:
        """Return the user's fields on the grid, cut off where its ripples make |w| exceed ρ."""
        return profiles.within_bounds(super().own_fields(flock), flock.rho0)

    def band_fields(self, setting: Setting) -> Fields:
        """Return the stable band of the equation without fluctuations, or raise `ValueError`."""
        return self._band(setting)[0]

    def _band(self, setting: Setting) -> tuple[Fields, Any]:
        """Return the fields and the angular harmonics of the stable band, on the model's grid."""
        from amplitude_pde.branches.starts import kinetic_band

        return kinetic_band(setting.flock, self.collision, self.refinement, self.grid)

    def finer_steps(self) -> dict[str, Any]:
        """Return a higher `refinement` in angle, if that key applies. A time step is always 1."""
        return {} if self.fluctuations else {"refinement": self._higher_refinement}

    def solver(self, setting: Setting, replica: int, start: Start | None) -> Solver:
        """Build one replica's `Kinetic` solver, or with fluctuations its `FluctuatingKinetic`."""
        build = self._fluctuating_solver if self.fluctuations else self._plain_solver
        kinetic = build(setting, replica, start)
        return following_schedule(kinetic, setting, self.steps_per_sample(setting))

    def _fluctuating_solver(self, setting: Setting, replica: int, start: Start | None) -> Any:
        from amplitude_pde.fluctuating import FluctuatingKinetic

        # As for particles, `ordered` means that every heading is along x.
        current = setting.flock.rho0 if self.initial == "ordered" else 0.0
        return FluctuatingKinetic(
            setting.flock,
            self.given_fields(setting, replica, start) or from_waves(self.grid, (current, 0)),
            smooth=not start and isinstance(self.initial, InitialFields),
            resolution=self.grid,
            forcing=setting.forcing,
            seed=setting.seed,
            replica=replica,
            modes=setting.mode_list,
        )

    def _plain_solver(self, setting: Setting, replica: int, start: Start | None) -> Any:
        from amplitude_pde.kinetic.solver import Kinetic

        fields, harmonics = self._initial_state(setting, replica, start)
        return Kinetic(
            scheduled_flocks(setting)[0],  # the lowest noise needs the finest truncation
            fields,
            collision=self.collision,
            forcing=setting.forcing,
            refinement=self.refinement,
            harmonics=harmonics,
            modes=setting.mode_list,
        )

    def _initial_state(
        self, setting: Setting, replica: int, start: Start | None
    ) -> tuple[Fields, Any]:
        """Return the fields at t = 0, and the angular harmonics of the headings or else None.

        The harmonics are known for the ordered state, the band, and a kinetic run on the same grid.
        """
        from amplitude_pde.kinetic.uniform import ordered_harmonics

        flock, fields = setting.flock, self.given_fields(setting, replica, start)
        if fields and not start and self.initial == "band":
            return self._band(setting)
        if fields:
            modal = start.state.get("modal") if start else None
            if modal is not None and modal.shape[1:] == fields.r.shape:
                return fields, np.fft.ifft2(modal)
            return fields, None
        harmonics, current = None, 0.0
        if self.initial == "ordered":
            harmonics = ordered_harmonics(flock, self.collision, self.refinement)
            current = harmonics[1]
        uniform = from_waves(self.grid, (current, 0))
        return disturbed(flock, uniform, setting.seed, replica), harmonics

    def series(self, setting: Setting) -> list[Series]:
        """Describe the series that the solver records, which differ with fluctuations."""
        series = fluctuating_series if self.fluctuations else kinetic_series
        return series(len(setting.mode_list))

    def cost(self, setting: Setting) -> Cost:
        """Estimate the needs of one replica, from its grid and its truncation in angle."""
        if self.fluctuations:
            return self._fluctuating_cost(setting.flock)
        from amplitude_pde.kinetic.collision import Truncation

        flock, points = scheduled_flocks(setting)[0], math.prod(self.grid)
        truncation = Truncation.choose(flock.M, flock.eta, self.refinement, flock.noise)
        nodes = truncation.radii * truncation.angles / 2 if self.collision == "enskog" else 0
        state = 16 * (truncation.harmonics + 1) * points
        # Streaming needs more directions on a finer grid, and Newton's method all nodes at once.
        (nx, ny), J = self.grid, truncation.harmonics
        largest_k = math.pi * flock.v0 * math.hypot((nx - 1) / flock.Lx, (ny - 1) / flock.Ly)
        directions = 2 * J + 1.3 * largest_k + 25
        newton_memory = 200 * nodes if self.initial == "ordered" else 0
        return Cost(
            memory=6 * state + 48 * directions * points + newton_memory,
            snapshot=24 * points,
            state=state,
            seconds=3e-4 + points * (4e-8 * directions + nodes * (24 + 2 * J) * 2.5e-10),
        )

    def _fluctuating_cost(self, flock: Flock) -> Cost:
        from amplitude_pde.fluctuating.collision import NOISE_ROWS, draws
        from amplitude_pde.fluctuating.streaming import highest_harmonic

        cells, J = math.prod(self.grid), highest_harmonic(flock, self.grid)
        return Cost(
            memory=(250 + 64 * J) * cells + NOISE_ROWS * J * (24 * draws(J) + 64 * J),
            snapshot=24 * cells,
            state=32 * cells,
            seconds=5e-5 + cells**1.15 * J * 7e-9,
        )

    def notes(self, setting: Setting) -> list[str]:
        """Return remarks on binary collisions in a dense flock, and on identical replicas."""
        notes = []
        if self.collision == "binary" and setting.flock.M > 1:
            notes.append(f"the binary operator is meant for M ≪ 1, and M is {setting.flock.M:g}")
        if setting.replicas > 1 and self.starts_undisturbed and not self.fluctuations:
            notes.append(
                "the kinetic equation has no noise, so from given fields all replicas agree"
            )
        return notes

    def warnings(self, setting: Setting, settled: Arrays) -> list[str]:
        """Return warnings of too coarse a grid or truncation in angle.

        With fluctuations, warn instead of a flock outside the range where that model holds.
        """
        if self.fluctuations:
            from amplitude_pde.fluctuating.cells import doubts

            return doubts(scheduled_flocks(setting)[0], self.grid)
        warnings: list[str] = []
        tail, error = settled["grid_tail"].mean(), settled["angular_error"].mean()
        if tail > LARGE_GRID_TAIL:
            warnings.append(self.under_resolved(f"reach {tail:.1e} of rho0"))
        if error > LARGE_ANGULAR_ERROR:
            text = (
                f"the truncation in angle shows: a collision is off by up to {error:.1e}; "
                f"try refinement {self._higher_refinement:g}"
            )
            warnings.append(Doubt("truncated in angle", text))
        return warnings

    def early_stop(self, setting: Setting, solver: Any) -> dict[str, Any]:
        """Return a `message` that says why the solution diverged, and what to try."""
        if self.fluctuations:
            return {
                "message": f"the solution blew up by t = {solver.steps}, as it can when a step is "
                "much shorter than R0; use particles for this flock"
            }
        return {
            "message": "the solution is no longer finite, which only truncation can cause; try "
            f"resolution {self.finer_resolution} and refinement {self._higher_refinement:g}"
        }

    @property
    def _higher_refinement(self) -> float:
        """Twice the present `refinement`, up to its limit of 8, to suggest in warnings."""
        return min(8, 2 * self.refinement)
