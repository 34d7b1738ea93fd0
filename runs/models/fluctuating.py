"""The grid, solver and cost of a kinetic model that has `fluctuations: true`."""

import math

from amplitude_pde.initial import Resolution, from_waves

from ..setting import Setting
from ..values import blaming
from .base import Cost, Solver, Start
from .fields import FieldModel
from .initial import InitialFields
from .scheduled import following_schedule


def resolution(model: FieldModel, setting: Setting) -> Resolution:
    """Return the numbers of cells (nx, ny). Raises `Invalid` if they or the box do not suit R0."""
    from amplitude_pde.fluctuating import cells

    with blaming("fluctuations"):
        cells.check_box(setting.flock)
    chosen = model.chosen_resolution(setting.flock, cells.default_resolution(setting.flock))
    with blaming("resolution"):
        cells.check_resolution(setting.flock, chosen)
    return chosen


def solver(model: FieldModel, setting: Setting, replica: int, start: Start | None) -> Solver:
    """Build one replica's `FluctuatingKinetic`, from `start` or else from the key `initial`."""
    from amplitude_pde.fluctuating import FluctuatingKinetic

    # As for particles, `ordered` means that every heading is along x.
    current = setting.flock.rho0 if model.initial == "ordered" else 0.0
    kinetic = FluctuatingKinetic(
        setting.flock,
        model.given_fields(setting, replica, start) or from_waves(model.grid, (current, 0)),
        smooth=not start and isinstance(model.initial, InitialFields),
        resolution=model.grid,
        forcing=setting.forcing,
        seed=setting.seed,
        replica=replica,
        modes=setting.mode_list,
    )
    steps_per_sample = model.steps_per_sample(setting)
    return following_schedule(kinetic, setting, steps_per_sample, kinetic.change_eta)


def cost(model: FieldModel, setting: Setting) -> Cost:
    """Estimate the needs of one replica, from its numbers of cells and of angular harmonics."""
    from amplitude_pde.fluctuating.collision import NOISE_ROWS, draws
    from amplitude_pde.fluctuating.streaming import highest_harmonic

    cells, J = math.prod(model.grid), highest_harmonic(setting.flock, model.grid)
    return Cost(
        memory=(250 + 64 * J) * cells + NOISE_ROWS * J * (24 * draws(J) + 64 * J),
        snapshot=24 * cells,
        state=32 * cells,
        seconds=5e-5 + cells**1.15 * J * 7e-9,
    )
