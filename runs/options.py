"""The options of each command, checked in one way for the command line and for Python.

A field has the name of its Python argument, from which `errors.option` makes its flag.
"""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WrapValidator

from amplitude_pde.equations.coefficients import COEFFICIENT_SETS
from amplitude_pde.fit import own_terms
from amplitude_pde.noise_laws import NOISE_LAWS, PARTICLES_ONLY

from .errors import bad_option, option
from .values import angle

if TYPE_CHECKING:
    from comparisons.records import Record


class Options(BaseModel):
    """The base of a command's options, which are given by keyword. None means "not given".

    Raises:
        BadInput: For the first value that cannot be right. Its `option` is that value's name.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**{name: value for name, value in values.items() if value is not None})
        except ValidationError as error:
            first = error.errors()[0]
            cause = first.get("ctx", {}).get("error", first["msg"])
            cause = "is needed" if first["type"] == "missing" else cause
            raise bad_option(str(first["loc"][0]), str(cause)) from None

    @classmethod
    def among(cls, arguments: Mapping[str, Any], **changed: Any) -> Self:
        """The options among a command's arguments, as `locals()` has them, with some `changed`."""
        return cls(**{name: arguments.get(name) for name in cls.model_fields} | changed)

    @property
    def given(self) -> list[str]:
        """The names of the options that differ from their defaults."""
        fields = type(self).model_fields
        return [name for name, value in self if value != fields[name].default]


def _must_be(wording: str, low: float = -math.inf, high: float = math.inf) -> WrapValidator:
    """A validator that words every failure of a number in one way: "must be …, not …"."""

    def check(value: Any, validate: Any) -> Any:
        with suppress(ValidationError):
            if low <= (number := validate(value)) <= high:
                return number
        raise ValueError(f"must be {wording}, not {_shown(value)}")

    return WrapValidator(check)


def _between(low: float, high: float) -> WrapValidator:
    return _must_be(f"a number from {low:g} to {high:g}", low, high)


def _folder(value: Any) -> Any:
    if value and not isinstance(value, str | os.PathLike):
        raise ValueError(f"expected the path of a folder, not {_shown(value)}")
    return value or None


def _sides(value: Any) -> tuple[Any, Any] | None:
    """(Lx, Ly) from one side, or from a list of up to two."""
    sides = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]
    if len(sides) > 2:
        raise ValueError(f"expected the side of a square, or Lx and Ly, not {len(sides)} sides")
    return (sides[0], sides[-1]) if sides else None


def _columns(value: Any) -> tuple[str, ...] | dict[str, str]:
    """The columns in `t,W` or a list, as a tuple; those in `x=4,y=3` or a mapping, as a dict."""
    if isinstance(value, Mapping):
        value = [f"{name}={column}" for name, column in value.items()]
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    items = [[word.strip() for word in str(part).split("=", 1)] for part in parts]
    if items and all(map(all, items)):
        if len(items) <= 3 and all(len(item) == 1 for item in items):
            return tuple(column for (column,) in items)
        if all(len(item) == 2 for item in items) and len(dict(items)) == len(items):
            return dict(items)
    raise ValueError(
        "expected W, or t,W, or t,W,replica, or pairs such as frame=1,id=2,x=3,y=4, with each "
        f"column's name or number, not {value!r:.60}"
    )


def _word(choices: Collection[str], value: Any) -> str:
    """One of `choices`, typed in any case of letters."""
    if str(value).lower() not in choices:
        raise ValueError(f"expected {' or '.join(choices)}, not {_shown(value)}")
    return str(value).lower()


def _set_or_values(value: Any) -> Any:
    """The name of a derived set of coefficients, or a mapping with those of the general form."""
    return dict(value) if isinstance(value, Mapping) else _word(COEFFICIENT_SETS, value)


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else f"{value!r:.40}"


def _angular_law(value: Any) -> str:
    if not NOISE_LAWS[name := _word(NOISE_LAWS, value)].angular:
        raise ValueError(PARTICLES_ONLY)
    return name


def _noise(value: Any) -> float:
    """The radians in a number, or in text such as `0.45 turns`."""
    eta = angle(value)
    if not 0 <= eta < math.tau:
        raise ValueError(f"{eta:g} is not between 0 and 2π; it is in radians, unless it has a unit")
    return eta


def _terms(value: Any) -> tuple[str, ...]:
    """The checked formulas in a list, or the one in a text."""
    texts = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise ValueError(f"expected formulas in quotes, not {_shown(value)}")
    return own_terms.checked(texts)


def _two_numbers(value: Any) -> tuple[float, float]:
    """The two numbers in a sequence, or in text such as `1,0.9`."""
    with suppress(ValueError, TypeError):
        first, second = map(float, value.split(",") if isinstance(value, str) else value)
        if math.isfinite(first) and math.isfinite(second):
            return first, second
    raise ValueError(f"expected two finite numbers, not {_shown(value)}")


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, _must_be("a positive number", 1e-30, 1e30)]
NonNegative = Annotated[Number, _must_be("a number, 0 or more", 0)]
Sides = Annotated[tuple[Positive, Positive] | None, BeforeValidator(_sides)]
Switch = Annotated[bool, BeforeValidator(bool)]
Noise = Annotated[float, BeforeValidator(_noise)]
Law = Annotated[str, BeforeValidator(_angular_law)]
SetOrValues = Annotated[str | dict[str, Any], BeforeValidator(_set_or_values)]
Knudsen = Annotated[float, _between(1e-6, 1e6)]
Inflow = Annotated[float, _between(-1e6, 1e6)]


class ReadOptions(Options):
    """What the user says about another program's file.

    Attributes:
        burn_in: The length of time to leave out at the start; by default a run's own, or none.
        sample_every: The time between the samples or frames of a file that has no times.
        columns: Each a name or a number from 1, as text: a tuple for `W`, `t,W` or `t,W,replica`,
            and a dict for pairs such as `frame=1,id=2`.
        R0: A trajectory's interaction radius.
        v0: The distance that a trajectory's particles move in a step.
        L: The sides (Lx, Ly) of the periodic box, for a trajectory that does not give it.
    """

    burn_in: NonNegative | None = None
    sample_every: Positive = 1
    columns: Annotated[tuple[str, ...] | dict[str, str], BeforeValidator(_columns)] = ()
    R0: Positive | None = None
    v0: Positive | None = None
    L: Sides = None

    def check_used(self, records: Sequence["Record"]) -> None:
        """Refuse an option that applies to none of the records that were read."""
        kinds = {record.kind for record in records}
        if self.columns and not kinds & {"series", "trajectory"}:
            raise bad_option("columns", "applies to a table of your own, not to stored runs")
        if self.L and "trajectory" not in kinds:
            raise bad_option("L", "applies to a trajectory, not to stored runs or series")

    def refuse_for_folder(self, folder: Path) -> None:
        """Refuse every option, since a results folder is read as it was stored."""
        for name in self.given:
            raise bad_option(name, f"is only for a file, and {folder} is a results folder")


class OutputOptions(Options):
    """Where a command writes.

    Attributes:
        output: The folder; None for the command's default.
        force: Whether to replace what nearflock wrote there before.
    """

    output: Annotated[Path | None, BeforeValidator(_folder)] = None
    force: Switch = False


class ScenarioOptions(OutputOptions):
    """What the commands that run models share.

    Attributes:
        overrides: Assignments to a scenario's dotted keys, such as `flock.eta=3.7`.
        jobs: The most processes to compute in; None for the cores available.
        report: Whether to write report.html and the figures, and not only summary.json.
    """

    overrides: tuple[str, ...] = ()
    jobs: Annotated[int, _must_be("a whole number, 1 or more", 1)] | None = None
    report: Switch = True


class RunOptions(ScenarioOptions):
    """The options of `run`.

    Attributes:
        resume: Whether to continue or extend the results that are in the folder.
        checkpoint_every: The wall time between checkpoints, in seconds.
    """

    resume: Switch = False
    checkpoint_every: NonNegative = 30

    def model_post_init(self, _: Any) -> None:
        """Refuse options that contradict each other."""
        if self.resume and self.force:
            cause = f"keeps the results and {option('force')} replaces them; give one of the two"
            raise bad_option("resume", cause)


class FitOptions(ScenarioOptions):
    """The options of `fit`, apart from the `ReadOptions` of a trajectory.

    Attributes:
        filter_length: The width of the Gaussian that smooths the particles into fields.
        seed: Fixes every random number; None for a scenario's own, or else 0.
        terms: Formulas to add to the equation of the current, each with a fitted factor.
    """

    filter_length: Positive | None = None
    seed: Annotated[int, _must_be("a whole number, 0 or more", 0, 2**63 - 1)] | None = None
    terms: Annotated[tuple[str, ...], BeforeValidator(_terms)] = ()


_OF_A_FLOCK = ("M", "rho0", "L", "eta", "v0", "noise")
# The options that each model of `branch` takes.
BRANCH_MODELS = {
    "amplitude": (*_OF_A_FLOCK, "coefficients"),
    "kinetic": _OF_A_FLOCK,
    "carleman": ("knudsen", "inflow", "cells"),
}


class BranchOptions(OutputOptions):
    """The options of `branch`, which `nearflock.branch` explains."""

    model: Annotated[str, BeforeValidator(partial(_word, BRANCH_MODELS))] = "amplitude"
    M: Annotated[Number, _between(0.01, 200)] | None = None
    rho0: Annotated[Number, _between(1e-12, 1e12)] | None = None
    L: Annotated[Number, _between(1e-12, 1e12)] | None = None
    eta: Noise | None = None
    v0: Annotated[Number, _between(1e-12, 1e12)] = 1.0
    noise: Law = "uniform"
    coefficients: SetOrValues = "exact"
    knudsen: Annotated[tuple[Knudsen, Knudsen], BeforeValidator(_two_numbers)] | None = None
    inflow: Annotated[tuple[Inflow, Inflow], BeforeValidator(_two_numbers)] | None = None
    cells: Annotated[int, _must_be("a whole number from 32 to 1000", 32, 1000)] = 100

    def model_post_init(self, _: Any) -> None:
        """Refuse an option of another model, and one that leaves nothing to follow."""
        for name in sorted(self.model_fields_set):
            takers = [model for model, names in BRANCH_MODELS.items() if name in names]
            if takers and self.model not in takers:
                cause = f"is for {' and '.join(takers)}, and the model is {self.model}"
                raise bad_option(name, cause)
        if self.eta == 0:
            raise bad_option("eta", "a band needs some noise, and this is 0")
        if self.model == "carleman" and not self.knudsen:
            raise bad_option("knudsen", "the range of Kn is needed, such as from 1.4 to 1.05")
        if self.knudsen and self.knudsen[0] == self.knudsen[1]:
            raise bad_option("knudsen", "expected two different Knudsen numbers")


class TheoryOptions(OutputOptions):
    """The options of `theory`.

    Attributes:
        M: The mean number of neighbours.
        rho0: The mean density, in particles per unit area.
        eta: The noise in radians; None for the predictions at onset only.
        v0: The distance that a particle moves in a step.
        noise: The name of the noise's distribution.
        N: The number of particles in a square box.
        L: The sides (Lx, Ly) of a box.
        heading: The flock's angle to the x axis, in radians.
        coefficients: Those of the general form, to set beside the derived sets.
    """

    M: Annotated[Number, _between(1e-3, 1e4)]
    rho0: Positive
    eta: Noise | None = None
    v0: Positive = 1.0
    noise: Law = "uniform"
    N: Annotated[Number, _between(1, 1e30)] | None = None
    L: Sides = None
    heading: Annotated[Number, _must_be("an angle in radians", -1e30, 1e30)] = 0.0
    coefficients: SetOrValues = "exact"

    @property
    def box(self) -> tuple[float, float] | None:
        """The sides (Lx, Ly) that `N` or `L` gives; None if neither is given."""
        return (math.sqrt(self.N / self.rho0),) * 2 if self.N else self.L

    def model_post_init(self, _: Any) -> None:
        """Refuse a box that is given twice, is out of range, or has no noise."""
        if self.N and self.L:
            raise bad_option("N", f"fixes the box, and so does {option('L')}; give one of the two")
        for side in self.box or ():
            if not 1e-3 <= side <= 1e6:
                raise bad_option("N" if self.N else "L", f"a side of {side:g} is outside 0.001…1e6")
        if self.box and self.eta is None:
            raise bad_option("eta", "is needed to say what happens in a box")
