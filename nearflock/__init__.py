"""The Vicsek model of flocking, as particles and as fields.

`run` and `load` are all that a scenario needs. The models, the theory and the statistics can be
reached from here too; each is loaded at its first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .installation import check as _check

if TYPE_CHECKING:  # for editors
    from amplitude_pde import *  # noqa: F403
    from comparisons import *  # noqa: F403
    from runs.api import branch, fit, load, run  # noqa: F401
    from runs.results import BranchResults, FitResults, Results  # noqa: F401

_NAMES = {
    "runs.api": ["run", "fit", "load", "branch"],
    "runs.results": ["Results", "FitResults", "BranchResults"],
    "runs": ["BadInput"],
    "particles": ["Vicsek"],
    "amplitude_pde": [
        *("Flock", "Forcing", "Problem", "Coefficients", "GeneralCoefficients"),
        *("exact_coefficients", "local_coefficients", "paper_coefficients"),
    ],
    "amplitude_pde.initial": ["Fields", "Wave", "from_waves"],
    "amplitude_pde.noise_laws": ["NoiseLaw", "UNIFORM", "GAUSSIAN", "VECTORIAL"],
    "amplitude_pde.stability": ["critical_noise"],
    "amplitude_pde.engines": ["DedalusSolver", "NativeSolver"],
    "amplitude_pde.kinetic": ["fixed_point"],
    "amplitude_pde.kinetic.solver": ["Kinetic"],
    "amplitude_pde.fluctuating": ["FluctuatingKinetic"],
    "amplitude_pde.carleman": ["Carleman"],
    "amplitude_pde.carleman.solver": ["CarlemanSolver"],
    "comparisons": [
        *("Record", "from_particles", "Comparison", "compare", "Estimate", "mean_with_error"),
        *("Spectrum", "welch", "Distance", "distance"),
    ],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _check()
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
