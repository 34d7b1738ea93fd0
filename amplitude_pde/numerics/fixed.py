"""Solvers build their tables once, so a parameter that is set later would have no effect."""

from inspect import signature
from typing import Any

# What a user might set in the hope of changing the physics.
_PHYSICS = {
    *("flock", "M", "rho0", "eta", "Lx", "Ly", "noise", "v0", "N", "L", "R0"),
    *("forcing", "h", "omega", "knudsen", "inflow", "boundary"),
    *("coefficients", "equations", "fluctuations", "smoothing", "terms", "parameters"),
    *("eta_c", "Q_eta", "gamma1", "gamma2", "gamma3", "gamma4", "mu", "delta", "beta", "lambda_"),
    *("growth", "coupling", "saturation", "cubic", "quintic", "sound", "pressure_r2"),
    *("pressure_w2", "advection", "compression", "diffusion", "mobility", "noise_length"),
    "noise_slope",
}


class FixedParameters:
    """Refuses to set an argument of a solver's constructor, or a parameter of the physics."""

    _fixed: frozenset[str] = frozenset()

    def _fix(self, **values: Any) -> None:
        """Set these attributes; from now on neither they nor any parameter can be set."""
        ours = (each for each in type(self).__mro__ if each.__module__.startswith("amplitude_pde"))
        arguments = (signature(each).parameters for each in ours)
        vars(self).update(values, _fixed=self._fixed.union(values, _PHYSICS, *arguments))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fixed:
            raise AttributeError(
                f"{name} cannot be changed once a {type(self).__name__} is built: build another "
                "with the new value, starting from this one's snapshot()"
            )
        super().__setattr__(name, value)
