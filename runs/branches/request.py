"""What `nearflock branch` is asked for: checking the options, and computing the branch."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from amplitude_pde import Flock
from amplitude_pde.branches import BandBranch, CycleBranches
from amplitude_pde.branches.amplitude_bands import AmplitudeBands
from amplitude_pde.branches.bands import band_branch
from amplitude_pde.branches.binodals import binodals
from amplitude_pde.branches.travelling import BandEquations
from amplitude_pde.carleman import Carleman
from amplitude_pde.equations.coefficients import COEFFICIENT_SETS
from amplitude_pde.noise_laws import NOISE_LAWS, PARTICLES_ONLY

from ..errors import BadInput
from ..values import angle

_FLOCK_OPTIONS = ("M", "rho0", "L", "eta", "v0", "noise")
# The options that each model takes.
OPTIONS = {
    "amplitude": (*_FLOCK_OPTIONS, "coefficients"),
    "kinetic": _FLOCK_OPTIONS,
    "carleman": ("knudsen", "inflow", "cells"),
}
Progress = Callable[[str], None]


@dataclass(frozen=True)
class Request:
    """The options of `nearflock.branch`, not yet checked. None stands for one that was not given.

    `spelling` turns an option's name into the form in which the user types it, for messages.
    """

    spelling: Callable[[str], str]
    model: Any
    M: Any = None
    rho0: Any = None
    L: Any = None
    eta: Any = None
    v0: Any = None
    noise: Any = None
    coefficients: Any = None
    knudsen: Any = None
    inflow: Any = None
    cells: Any = None

    @property
    def model_name(self) -> str:
        """One of the keys of `OPTIONS`. Raises `BadInput` for any other model."""
        return self._word("model", OPTIONS, "amplitude")

    @property
    def set_name(self) -> str:
        """The name of the set of coefficients. Raises `BadInput` if there is no such set."""
        return self._word("coefficients", COEFFICIENT_SETS, "exact")

    def compute(self, progress: Progress) -> BandBranch | CycleBranches:
        """Return the branch. Raises `BadInput`, before any long work, for a faulty option."""
        model = self.model_name
        for option in fields(self)[2:]:
            if option.name not in OPTIONS[model] and getattr(self, option.name) is not None:
                takers = " and ".join(name for name in OPTIONS if option.name in OPTIONS[name])
                raise self._fault(option.name, f"is for {takers}, and the model is {model}")
        return self._cycles(progress) if model == "carleman" else self._bands(progress)

    def _bands(self, progress: Progress) -> BandBranch:
        """Return the branch of bands of the amplitude or the kinetic equation."""
        equations = self._band_equations(self._flock())
        if equations.points > equations.most_points:
            longest = equations.flock.Lx * equations.most_points / equations.points
            raise self._fault(
                "L",
                f"a box of {equations.flock.Lx:g} needs more than {equations.most_points} grid "
                f"points; the longest for this flock is about {0.9 * longest:.2g}",
            )
        branch = band_branch(equations, progress)
        if not isinstance(equations, AmplitudeBands):
            return branch
        limits = binodals(equations.family, equations.eta_c)
        warnings = [*branch.warnings]
        for name in ("upper", "lower")[len(limits) :]:
            warnings.append(f"the {name} binodal of the infinite box was not found")
        if any(limit.r_min < -branch.flock.rho0 for limit in limits):
            warnings.append("at the lower binodal, the disordered phase has a negative density")
        return replace(branch, binodals=limits, warnings=warnings)

    def _band_equations(self, flock: Flock) -> BandEquations:
        """Return the model's equations for a band of this flock."""
        if self.model_name == "kinetic":
            from amplitude_pde.branches.kinetic_bands import KineticBands

            return KineticBands(flock)
        try:
            return AmplitudeBands.derived(flock, self.set_name)
        except ValueError as error:
            raise self._fault("coefficients", str(error)) from None

    def _flock(self) -> Flock:
        """Return the flock in a square box; its noise is NaN if none was given."""
        M = self._number("M", 0.01, 200)
        rho0, L = self._number("rho0", 1e-12, 1e12), self._number("L", 1e-12, 1e12)
        v0 = 1.0 if self.v0 is None else self._number("v0", 1e-12, 1e12)
        law = NOISE_LAWS[self._word("noise", NOISE_LAWS, "uniform")]
        if not law.angular:
            raise self._fault("noise", PARTICLES_ONLY)
        eta = math.nan
        if self.eta is not None:
            try:
                eta = float(angle(self.eta))
            except (ValueError, TypeError) as error:
                raise self._fault("eta", str(error)) from None
            if not 0 < eta < 2 * math.pi:
                raise self._fault("eta", f"{eta:g} is not between 0 and 2π, in radians")
        return Flock(M, rho0, eta, L, L, law, v0)

    def _cycles(self, progress: Progress) -> CycleBranches:
        """Return the branches of cycles of the Carleman system."""
        from amplitude_pde.branches.cycles import cycle_branches

        if self.knudsen is None:
            raise self._fault("knudsen", "the range of Kn is needed, such as from 1.4 to 1.05")
        knudsen = self._pair("knudsen")
        if not 1e-6 <= min(knudsen) < max(knudsen) <= 1e6:
            raise self._fault("knudsen", "expected two different Knudsen numbers from 1e-6 to 1e6")
        inflow = Carleman.inflow if self.inflow is None else self._pair("inflow")
        if max(map(abs, inflow)) > 1e6:
            raise self._fault("inflow", "must not exceed 1e6 in size")
        cells = 100 if self.cells is None else self.cells
        if not (isinstance(cells, Integral) and 32 <= int(cells) <= 1000):
            raise self._fault(
                "cells", f"expected a whole number from 32 to 1000, not {cells!r:.40}"
            )
        return cycle_branches(knudsen, inflow, int(cells), progress)

    def _number(self, name: str, low: float, high: float) -> float:
        """Return an option that must be given, as a number from `low` to `high`."""
        value = getattr(self, name)
        if value is None:
            raise self._fault(name, f"is needed for the {self.model_name} model")
        if not (_is_number(value) and low <= value <= high):
            raise self._fault(
                name, f"expected a number from {low:g} to {high:g}, not {value!r:.40}"
            )
        return float(value)

    def _pair(self, name: str) -> tuple[float, float]:
        """Return an option that holds two finite numbers, as a sequence or as text like "1,0.9"."""
        value = getattr(self, name)
        try:
            parts: Sequence[Any] = value.split(",") if isinstance(value, str) else value
            first, second = map(float, parts)
        except (ValueError, TypeError):
            first = second = math.nan
        if not (math.isfinite(first) and math.isfinite(second)):
            raise self._fault(name, f"expected two finite numbers, not {value!r:.40}")
        return first, second

    def _word(self, name: str, choices: Collection[str], default: str) -> str:
        """Return an option that is one of `choices`, in any case of letters."""
        value = getattr(self, name)
        word = default if value is None else str(value).lower()
        if word not in choices:
            raise self._fault(name, f"expected {' or '.join(choices)}, not {value!r:.40}")
        return word

    def _fault(self, name: str, cause: str) -> BadInput:
        """Return the error for a faulty option."""
        return BadInput(f"{self.spelling(name)}: {cause}")


def _is_number(value: Any) -> bool:
    """Whether a value is a real number, and not a flag."""
    return isinstance(value, Real) and not isinstance(value, bool)
