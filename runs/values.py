"""Values as people type them, and the base of every part of the scenario schema.

The YAML reader leaves each scalar as text, so the key decides what `010` or `no` means.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

_DECIMAL = r"[-+]?(?:\d+(?:_\d+)*\.?(?:\d+(?:_\d+)*)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", re.ASCII)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_LONGEST_NUMBER = 100
# The relative error that a few floating-point operations, as in np.geomspace, may leave.
ROUND_OFF = 1e-14
# The radians in each unit of angle.
ANGLES = (
    dict.fromkeys(("turns", "turn"), math.tau)
    | dict.fromkeys(("pi", "π"), math.pi)
    | dict.fromkeys(("degrees", "degree", "deg", "°"), math.pi / 180)
    | dict.fromkeys(("radians", "radian", "rad"), 1.0)
)
_ANGLE = re.compile(rf"(.*?)[\s*]*({'|'.join(ANGLES)})(\s*/.*)?")


class Strict(BaseModel):
    """The base of each group of scenario keys. It is immutable, and refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, use_attribute_docstrings=True
    )


class Invalid(ValueError):
    """A scenario value that is well formed, but cannot be used together with the others.

    Attributes:
        key: The dotted key to blame, such as `flock.N` or a model's `dt`.
        cause: What is wrong, as the user will read it.
    """

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


class _NotANumber(ValueError):
    """Text that does not resemble a number."""


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Turn a `ValueError` raised in the block into an `Invalid` that blames the scenario `key`."""
    try:
        yield
    except Invalid:
        raise
    except ValueError as error:
        raise Invalid(key, str(error)) from None


def exact_number(value: Any) -> Fraction:
    """The exact number meant by text such as `1e-3`, `10_000` or `1/6`; or a `ValueError`."""
    if value is None:
        raise ValueError("has no value; expected a number")
    if isinstance(value, list | tuple | dict):
        raise ValueError("expected one number")
    text = str(value).strip().replace("−", "-")
    match = _NUMBER.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if not match:
        shown = repr(text[:40])
        if re.fullmatch(r"[-+]?[\d.]+,\d+", text):
            raise ValueError(f"{shown} has a comma; write a decimal point, and no separators")
        if text.lower().lstrip("+-.") in ("nan", "inf", "infinity"):
            raise ValueError(f"must be a finite number, not {shown}")
        raise _NotANumber(f"expected a number, not {shown}")
    numerator, denominator = (Fraction(part.replace("_", "")) for part in match.groups("1"))
    if not denominator:
        raise ValueError(f"{text!r} divides by zero")
    number = numerator / denominator
    if number and not 1e-30 <= abs(number) <= 1e30:
        raise ValueError(f"{text!r} is outside the range 1e-30 to 1e30")
    return number


def split_unit(value: Any) -> tuple[Any, str]:
    """Split an angle into number and unit: `3pi/4` gives ("3/4", "pi"), and `2` gives ("2", "")."""
    text = value.strip().lower() if isinstance(value, str) else ""
    match = _ANGLE.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if not match:
        return value, ""
    number, unit, divisor = match.groups("")
    return (number or "1") + divisor, unit


def angle(value: Any) -> float:
    """The radians meant by `2.83`, `0.45 turns`, `0.9pi`, `0.9π` or `162 deg`."""
    number, unit = split_unit(value)
    try:
        return float(exact_number(number)) * ANGLES.get(unit, 1)
    except _NotANumber as error:
        raise ValueError(f"{error}; it may end in turns, pi or deg") from None


def whole_multiple(span: float, step: float) -> int | None:
    """How many steps make up `span`; None if that is not a whole number, one or more."""
    count = round(span / step)
    return count if count >= 1 and math.isclose(count * step, span, rel_tol=1e-12) else None


def inferred_value(value: Any) -> Any:
    """Convert typed text to a number or a bool if it looks like one, also in lists and dicts."""
    if isinstance(value, list):
        return [inferred_value(item) for item in value]
    if isinstance(value, dict):
        return {key: inferred_value(item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    try:
        number = exact_number(value)
    except ValueError:
        return _FLAGS.get(value.lower(), value)
    return int(number) if number.denominator == 1 and "." not in value else float(number)


def for_both_axes(value: Any) -> Any:
    """Repeat a single value as a pair for x and y. A list or tuple is returned as it is."""
    return value if isinstance(value, list | tuple) else (value, value)


def _number(value: Any) -> float:
    return float(exact_number(value))


def _integer(value: Any) -> int:
    """The whole number meant by a typed value, which may have round-off: 31.99999999999999."""
    number = exact_number(value)
    nearest = round(number)
    if abs(number - nearest) > min(ROUND_OFF * abs(nearest), 1e-3):
        raise ValueError(f"expected a whole number, not {value}")
    return nearest


def _flag(value: Any) -> bool:
    """The bool meant by true, yes, on, false, no or off, in any letter case."""
    text = str(value).strip().lower()
    if text not in _FLAGS:
        raise ValueError(f"expected true or false, not {text[:40]!r}")
    return _FLAGS[text]


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


AsNumber, AsInteger = BeforeValidator(_number), BeforeValidator(_integer)
Number = Annotated[float, AsNumber]
Positive = Annotated[float, Field(gt=0), AsNumber]
NonNegative = Annotated[float, Field(ge=0), AsNumber]
Angle = Annotated[float, BeforeValidator(angle, json_schema_input_type=float | str)]
Integer = Annotated[int, AsInteger]
Count = Annotated[int, Field(ge=1), AsInteger]
Flag = Annotated[bool, BeforeValidator(_flag)]
# For a choice in any letter case: Annotated[Literal["forward", "backward"], Word].
Word = BeforeValidator(_lower_case)
# Marks a model's key as saying how it is solved or started, and not which physics it is.
NUMERICAL = "numerical"
