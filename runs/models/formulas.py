"""The keys `observables` and `parameters`, which every model of a flock has."""

import math
import re
import unicodedata
from abc import abstractmethod
from functools import partial
from typing import Annotated, Any

from amplitude_pde import series
from amplitude_pde.doubts import Doubt
from amplitude_pde.numerics.formulas import Term

from ..setting import Setting
from ..values import NUMERICAL, Invalid, Number, blaming
from .base import Model

_NAME = re.compile(r"[^\W\d_]\w{0,29}")
_RECORDED = (
    *series.amplitude_series(0, budget=True),
    *series.kinetic_series(0),
    *series.carleman_series(0, 0, 0),
)
# An observable is stored under its name, beside the series of any model and these other things.
_TAKEN = re.compile(
    "|".join(each.name for each in _RECORDED)
    + "|t|time|x|y|particle|replica|samples|omega|state|start|branch|mean|mode(_[nm])?"
    + "|snapshot(_.*)?|spectrum(_low|_high)?|.*_(real|imag|error)"
)


class FlockModel(Model):
    """A model of a flock, as particles or as fields, in which the user can measure formulas."""

    observables: Annotated[dict[str, str] | None, NUMERICAL] = None
    """Your own series by name, each a formula of averages over the particles or over the box."""
    parameters: dict[str, Number] | None = None
    """The values of your own names in a rule, terms or observables."""

    def __hash__(self) -> int:
        return hash(self.model_dump_json())  # a dict has no hash

    @property
    def formulas(self) -> list[str]:
        """The text of each formula that may name the `parameters`."""
        return [*(self.observables or {}).values()]

    def changes_only(self, *keys: str) -> bool:
        """Whether every physical key but these has its default. Parameters alone change nothing."""
        return super().changes_only(*keys, "parameters")

    def check_formulas(self, setting: Setting) -> None:
        """Raise `Invalid` for a faulty parameter or observable."""
        if self.parameters and not self.formulas:
            cause = "are for a rule, terms or observables, and this model has none"
            raise Invalid("parameters", cause)
        for name in self.parameters or ():
            with blaming(f"parameters.{name}"):
                self.check_parameter(name)
        for name in self.observables or ():
            if not _NAME.fullmatch(name):
                cause = "cannot name an observable; use a word of up to 30 letters, such as S"
                raise Invalid("observables", f"{name!r:.40} {cause}")
            if _TAKEN.fullmatch(name):
                cause = f"nearflock stores something else as {name}; choose another name"
                raise Invalid(f"observables.{name}", cause)
        self.parsed_observables(setting)

    def constants(self, setting: Setting) -> dict[str, float]:
        """Return the numbers that a rule or an observable may name; parameters take precedence."""
        names = "N", "Lx", "Ly", "rho0", "R0", "v0"
        of_flock = {name: getattr(setting.flock, name) for name in names}
        return {"pi": math.pi, **of_flock, **(self.parameters or {})}

    def parsed_observables(self, setting: Setting) -> dict[str, Term]:
        """Return the observables by name, or raise `Invalid`."""
        parsed = {}
        for name, text in (self.observables or {}).items():
            with blaming(f"observables.{name}"):
                parsed[name] = self.parse_observable(text, self.constants(setting))
        return parsed

    def parameters_in(self, formula: str) -> dict[str, float]:
        """Return the parameters that a formula names, with their values."""
        normalised = partial(unicodedata.normalize, "NFKC")  # as the parser reads names
        words = re.findall(r"\w+", normalised(formula))
        given = self.parameters or {}
        return {name: given[name] for name in sorted(given) if normalised(name) in words}

    def resolved_notes(self, setting: Setting) -> list[str]:
        """Return remarks on the start, and a warning if some parameter is in no formula."""
        used = self.parameters_in(" ".join(self.formulas))
        unused = [name for name in self.parameters or () if name not in used]
        text = f"no formula uses the parameter {', '.join(unused)}"
        warnings: list[str] = [Doubt("unused parameter", text)] if unused else []
        return warnings + super().resolved_notes(setting)

    @abstractmethod
    def check_parameter(self, name: str) -> None:
        """Raise `ValueError` if a parameter cannot have this name."""

    @abstractmethod
    def parse_observable(self, text: str, numbers: dict[str, float]) -> Term:
        """Return an observable's formula as a `Term`, or raise `ValueError`."""

    @abstractmethod
    def measure(self, terms: list[Term], setting: Setting, solver: Any, t: float) -> list[float]:
        """Return the value of each observable in the solver's present state, at the time t."""
