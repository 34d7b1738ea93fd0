"""A guard against setting a parameter on a built solver, whose tables would ignore the change."""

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
    """A base class that raises `AttributeError` when a solver's parameter is assigned to.

    It covers the constructor's arguments and the names of physical parameters. A user's own
    attributes can still be set.
    """

    _fixed: frozenset[str] = frozenset()

    def _fix(self, **values: Any) -> None:
        """Set the attributes in `values`, and from then on refuse to set them or any parameter."""
        solvers = (cls for cls in type(self).__mro__ if cls.__module__.startswith("amplitude_pde"))
        arguments = (signature(cls).parameters for cls in solvers)
        vars(self).update(values, _fixed=self._fixed.union(values, _PHYSICS, *arguments))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fixed:
            raise AttributeError(
                f"{name} cannot be changed once a {type(self).__name__} is built: build another "
                "with the new value, starting from this one's snapshot()"
            )
        super().__setattr__(name, value)
