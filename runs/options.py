"""The options of each command, checked in one way for the command line and for Python.

A field has the name of its Python argument, from which `errors.option` makes its flag.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
)

from .errors import bad_option, option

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
            raise bad_option(str(first["loc"][0]), str(cause)) from None

    @property
    def given(self) -> list[str]:
        """The names of the options that differ from their defaults."""
        fields = type(self).model_fields
        return [name for name, value in self if value != fields[name].default]


def must_be(wording: str) -> WrapValidator:
    """A validator that words every failure of a type in one way: "must be …, not …"."""

    def check(value: Any, validate: Any) -> Any:
        try:
            return validate(value)
        except ValidationError:
            shown = f"{value:g}" if isinstance(value, float) else f"{value!r:.40}"
            raise ValueError(f"must be {wording}, not {shown}") from None

    return WrapValidator(check)


def _sides(value: Any) -> tuple[Any, Any]:
    """(Lx, Ly) from one side, or from a list of one or two."""
    sides = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]
    if len(sides) not in (1, 2):
        raise ValueError(f"expected the side of a square, or Lx and Ly, not {len(sides)} sides")
    return sides[0], sides[-1]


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


Positive = Annotated[float, Field(strict=True, gt=1e-30, lt=1e30), must_be("a positive number")]
NonNegative = Annotated[float, Field(strict=True, ge=0), must_be("a number, 0 or more")]
Sides = Annotated[tuple[Positive, Positive], BeforeValidator(_sides)]
Switch = Annotated[bool, BeforeValidator(bool)]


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
    L: Sides | None = None

    def check_used(self, records: Sequence["Record"]) -> None:
        """Refuse an option that applies to none of the records that were read."""
        kinds = {record.kind for record in records}
        if self.columns and not kinds & {"series", "trajectory"}:
            raise bad_option("columns", "applies to a table of your own, not to stored runs")
        if self.L and "trajectory" not in kinds:
            raise bad_option("L", "applies to a trajectory, not to stored runs or series")


class OutputOptions(Options):
    """Where a command writes.

    Attributes:
        output: The folder; None for the command's default.
        force: Whether to replace what nearflock wrote there before.
    """

    output: Annotated[Path, must_be("the path of a folder")] | None = None
    force: Switch = False


class ScenarioOptions(OutputOptions):
    """What the commands that run models share.

    Attributes:
        overrides: Assignments to a scenario's dotted keys, such as `flock.eta=3.7`.
        jobs: The most processes to compute in; None for the cores available.
        report: Whether to write report.html and the figures, and not only summary.json.
    """

    overrides: tuple[str, ...] = ()
    jobs: Annotated[int, Field(ge=1), must_be("a whole number, 1 or more")] | None = None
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
    """

    filter_length: Positive | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63), must_be("a whole number, 0 or more")] | None = None
