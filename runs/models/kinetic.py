"""The scenario entry of the kinetic equation."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from amplitude_pde.equations.defaults import kinetic_resolution
from amplitude_pde.initial import Fields, disturbed, from_waves
from amplitude_pde.series import Series, fluctuating_series, kinetic_series

from ..setting import Setting
from ..values import NUMERICAL, AsNumber, Flag, Word, blaming
from . import fluctuating
from .base import Arrays, Cost, Solver, Start
from .fields import FieldModel, InitialFields

LARGE_GRID_TAIL = 1e-3
LARGE_ANGULAR_ERROR = 2e-4
# A larger grid is left for the check of memory to refuse.
MOST_POINTS_CHECKED = 2**24


class KineticModel(FieldModel):
    """The kinetic equation (eq. 8): the Vicsek rule under molecular chaos, or with shot noise."""

    kind: Literal["kinetic"]
    collision: Annotated[Literal["enskog", "binary"], Word] = "enskog"
    """Any number of neighbours (eq. 14), or at most one (eq. 13)."""
    refinement: Annotated[float, Field(ge=0.5, le=8), AsNumber, NUMERICAL] = 1.0
    """Scales the harmonics and quadrature that are chosen from M and eta."""
    fluctuations: Flag = False
    """Keep the shot noise of N particles, and the correlations that grow from it."""

    def resolved(self, setting: Setting) -> Self:
        if self.fluctuations:
            resolution = fluctuating.resolution(self, setting)
        else:
            resolution = self.chosen_resolution(kinetic_resolution(setting.flock))
        model = self.model_copy(update={"resolution": resolution})
        model.steps_per_sample(setting)
        if not self.start_file:
            model._check_speed(setting, None)
        return model

    def check_start(self, setting: Setting, start: Start) -> None:
        super().check_start(setting, start)
        self._check_speed(setting, start)

    def _check_speed(self, setting: Setting, start: Start | None) -> None:
        if math.prod(self.grid) > MOST_POINTS_CHECKED or (self.fluctuations and start):
            return  # shot noise may exceed the limit
        if fields := self.given_fields(setting, 0, start):
            from amplitude_pde.kinetic.start import initial_harmonics

            with blaming("initial"):
                initial_harmonics(fields, setting.flock.rho0, 1)

    def solver(self, setting: Setting, replica: int, start: Start | None) -> Solver:
        if self.fluctuations:
            return fluctuating.solver(self, setting, replica, start)
        from amplitude_pde.kinetic.solver import Kinetic

        fields, harmonics = self._beginning(setting, replica, start)
        return Kinetic(
            setting.flock,
            fields,
            collision=self.collision,
            forcing=setting.forcing,
            refinement=self.refinement,
            harmonics=harmonics,
            modes=setting.mode_list,
        )

    def _beginning(self, setting: Setting, replica: int, start: Start | None) -> tuple[Fields, Any]:
        """The fields at t = 0, and the higher harmonics where they are known."""
        from amplitude_pde.kinetic.start import ordered_harmonics

        flock, fields = setting.flock, self.given_fields(setting, replica, start)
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
        series = fluctuating_series if self.fluctuations else kinetic_series
        return series(len(setting.mode_list))

    def cost(self, setting: Setting) -> Cost:
        if self.fluctuations:
            return fluctuating.cost(self, setting)
        from amplitude_pde.kinetic.collision import Truncation

        flock, points = setting.flock, math.prod(self.grid)
        t = Truncation.choose(flock.M, flock.eta, self.refinement, flock.noise)
        nodes = t.radii * t.angles / 2 if self.collision == "enskog" else 0
        state = 16 * (t.harmonics + 1) * points
        # Streaming needs more directions on a finer grid, and Newton's method all nodes at once.
        (nx, ny), J = self.grid, t.harmonics
        largest_k = math.pi * flock.v0 * math.hypot((nx - 1) / flock.Lx, (ny - 1) / flock.Ly)
        directions = 2 * J + 1.3 * largest_k + 25
        newton = 200 * nodes if self.initial == "ordered" else 0
        return Cost(
            memory=6 * state + 48 * directions * points + newton,
            snapshot=24 * points,
            state=state,
            seconds=2e-4 + points * (3e-8 * directions + nodes * (24 + 2 * J) * 1e-10),
        )

    def notes(self, setting: Setting) -> list[str]:
        notes = []
        if self.collision == "binary" and setting.flock.M > 1:
            notes.append(f"the binary operator is meant for M ≪ 1, and M is {setting.flock.M:g}")
        given = isinstance(self.initial, InitialFields) and not self.start_file
        if setting.replicas > 1 and given and not self.fluctuations:
            notes.append(
                "the kinetic equation has no noise, so from given fields all replicas agree"
            )
        return notes

    def warnings(self, setting: Setting, settled: Arrays) -> list[str]:
        if self.fluctuations:
            from amplitude_pde.fluctuating.limits import doubts

            return doubts(setting.flock, self.grid)
        found = []
        if (tail := settled["grid_tail"].mean()) > LARGE_GRID_TAIL:
            found.append(
                f"under-resolved: the outer modes reach {tail:.1e} of rho0; "
                f"try resolution {self.finer}"
            )
        if (error := settled["angular_error"].mean()) > LARGE_ANGULAR_ERROR:
            found.append(
                f"the truncation in angle shows: a collision is off by up to {error:.1e}; "
                f"try refinement {self._more_refined:g}"
            )
        return found

    def early_stop(self, setting: Setting, solver: Any) -> dict[str, Any]:
        if self.fluctuations:
            return {
                "message": f"the solution blew up by t = {solver.steps}, as it can when a step is "
                "much shorter than R0; use particles for this flock"
            }
        return {
            "message": "the solution is no longer finite, which only truncation can cause; try "
            f"resolution {self.finer} and refinement {self._more_refined:g}"
        }

    @property
    def _more_refined(self) -> float:
        return min(8, 2 * self.refinement)
