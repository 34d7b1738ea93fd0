"""The points of a sweep, and the folder of each."""

import hashlib
import itertools
import math
from collections.abc import Container, Mapping
from typing import Any
from urllib.parse import quote

from ..values import ANGLES, ROUND_OFF, angle, exact_number, inferred_value, split_unit
from .document import Document, Key
from .schema import Range, validate

MOST_POINTS = 10_000
LONGEST_FOLDER = 150
# A number within round-off of one with this many significant digits is taken to be that one.
PLAIN_DIGITS = 9

# The value of each swept key, as typed.
Point = dict[str, Any]


def size(sweep: Any) -> int:
    """The number of points in a sweep, without making them. A faulty key counts as one value."""

    def length(given: Any) -> int:
        if isinstance(given, dict):
            span = validate(Range, given, lambda key, cause: None)
            return span.count if span else 1
        return max(1, len(given)) if isinstance(given, list) else 1

    return math.prod(map(length, sweep.values())) if isinstance(sweep, dict) else 1


def points(document: Document, at: Key, sweep: Any, stored_values: Container[float]) -> list[Point]:
    """Every combination of the swept values, with the last key changing fastest.

    Faults are noted in the `document` under the key `at`, and make the list empty. Round-off is
    removed from listed numbers, except from the `stored_values` that earlier runs have used.
    """
    if not isinstance(sweep, dict | None):
        document.fault(at, "expected keys with their values, as in {flock.eta: [3.7, 3.9]}")
        return []
    count = size(sweep)
    if count > MOST_POINTS:
        shown = f"{count:,}" if count < 10**15 else "too many"
        document.fault(at, f"has {shown} points, over the limit of {MOST_POINTS:,}")
        return []
    axes = {
        key: _values(document, (*at, key), given, stored_values)
        for key, given in (sweep or {}).items()
    }
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def forth_and_back(grid: list[Point]) -> list[list[Point]]:
    """The chains of a hysteresis sweep: along the last key as listed, and then in reverse.

    There is a chain for each combination of the other keys. Each point gains a `direction`.
    """
    chains = []
    for _, line in itertools.groupby(grid, lambda point: [*point.values()][:-1]):
        forth = list(line)
        try:
            first, last = (angle([*point.values()][-1]) for point in (forth[0], forth[-1]))
        except ValueError:
            first = last = 0
        outward, back = ("down", "up") if last < first else ("up", "down")
        chains.append(
            [point | {"direction": outward} for point in forth]
            + [point | {"direction": back} for point in reversed(forth)]
        )
    return chains


def folder_name(point: Mapping[str, Any]) -> str:
    """The name of a point's folder, such as `flock.eta=3.7`. It is safe whatever the values are."""
    text = ",".join(f"{key}={_folder_text(value)}" for key, value in point.items())
    name = quote(text, safe="=,+", errors="backslashreplace")
    if len(name) <= LONGEST_FOLDER:
        return name
    return f"{name[:LONGEST_FOLDER]}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _folder_text(value: Any) -> str:
    """A swept value as a folder's name spells it, such as `3`, `90deg` or `h-1_omega-0.5`."""
    if isinstance(value, dict):
        return "_".join(f"{key}-{_folder_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return "_".join(map(_folder_text, value))
    _, unit = split_unit(value)
    if unit:
        return value.replace(" ", "")
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _values(document: Document, at: Key, given: Any, stored_values: Container[float]) -> list[Any]:
    """The values of one swept key, from its list or range; empty after noting a fault."""
    if isinstance(given, dict):
        values = _range_values(document, at, given)
    elif isinstance(given, list) and given:
        values = _without_round_off(given, stored_values)
    else:
        document.fault(at, "expected a list of values, or {from: ..., to: ..., count: ...}")
        return []
    seen = set()
    for value in values:
        text = _folder_text(inferred_value(value))
        if text.lower() in seen:
            document.fault(at, f"has the value {text} twice")
            return []
        seen.add(text.lower())
    return values


def _range_values(document: Document, at: Key, given: dict[str, Any]) -> list[str]:
    """The evenly spaced values of `{from, to, count}`, as text; empty after noting a fault."""
    span = validate(Range, given, lambda key, cause: document.fault((*at, *key), cause))
    if span is None:
        return []
    start_text, start_unit = split_unit(given["from"])
    end_text, end_unit = split_unit(given["to"])
    # In fractions, so that 3.5 to 4.4 passes through 3.8 and not beside it.
    start, end = exact_number(start_text), exact_number(end_text)
    if ANGLES.get(start_unit, 1) == ANGLES.get(end_unit, 1):
        unit = start_unit or end_unit
    elif start and end:
        document.fault(at, "give from and to in the same unit")
        return []
    else:  # zero is the same in every unit
        unit = start_unit if start else end_unit
    numbers = (start + (end - start) * i / max(1, span.count - 1) for i in range(span.count))
    texts = (str(number) if number.denominator == 1 else repr(float(number)) for number in numbers)
    return [f"{text} {unit}".strip() for text in texts]


def _without_round_off(listed: list[Any], stored_values: Container[float]) -> list[Any]:
    """The listed values, with 0.3 for NumPy's 0.30000000000000004, unless that is a stored one."""
    numbers = [inferred_value(value) for value in listed]
    magnitude_of_range = _magnitude_if_evenly_spaced(numbers)

    def cleaned(typed: Any, number: Any) -> Any:
        if not isinstance(number, float) or not number or number in stored_values:
            return typed
        # In an even range the error is set by the largest value: 0 may come out as 5.6e-17.
        magnitude = magnitude_of_range or abs(number)
        plain = round(number, PLAIN_DIGITS - 1 - math.floor(math.log10(magnitude))) or 0.0
        return repr(plain) if 0 < abs(plain - number) <= ROUND_OFF * magnitude else typed

    return [*map(cleaned, listed, numbers)]


def _magnitude_if_evenly_spaced(values: list[Any]) -> float | None:
    """The largest absolute value of three or more evenly spaced numbers; else None."""
    if len(values) < 3 or not all(isinstance(value, int | float) for value in values):
        return None
    steps = [after - before for before, after in itertools.pairwise(values)]
    evenly_spaced = all(math.isclose(step, steps[0], rel_tol=1e-6) for step in steps)
    return max(map(abs, values)) if evenly_spaced else None
