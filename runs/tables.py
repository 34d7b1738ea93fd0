"""The runs' entries in summary.json, as a table or an xarray dataset; and choosing one run."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from comparisons.records import Record

from .errors import BadInput
from .values import angle

if TYPE_CHECKING:
    import pandas
    import xarray

Entry = Mapping[str, Any]


class NoSuchRun(BadInput, KeyError):
    """No run, or more than one, fits the model and the point that were asked for."""


def choose_record(records: Sequence[Record], key: Any) -> Record:
    """The one record that fits a model's name, or a name and the values of some swept keys."""
    model, point = key if isinstance(key, tuple) and len(key) == 2 else (key, {})
    runs = [record for record in records if record.model == model]
    if not runs:
        known = ", ".join(dict.fromkeys(record.model for record in records)) or "none"
        raise NoSuchRun(f"there is no model {model!r}; there are {known}")
    swept = [*runs[0].point]
    example = f"results[{model!r}, {dict(runs[0].point)!r}]" if swept else f"results[{model!r}]"
    if not isinstance(point, Mapping):
        raise NoSuchRun(f"a point is a dict of swept keys and values, as in {example}")
    for name, value in point.items():
        meant = [name] if name in swept else [each for each in swept if each.endswith(f".{name}")]
        if len(meant) != 1:
            raise NoSuchRun(f"{name!r} does not name a key that {model} sweeps; try {example}")
        known = ", ".join(dict.fromkeys(repr(run.point[meant[0]]) for run in runs))
        runs = [run for run in runs if _is_same(meant[0], run.point[meant[0]], value)]
        if not runs:
            raise NoSuchRun(f"{model} has no run at {meant[0]} = {value}; it has {known}")
    if len(runs) > 1:
        raise NoSuchRun(
            f"{len(runs)} runs of {model} fit; choose the point, as in "
            f"results[{model!r}, {dict(runs[0].point)!r}]"
        )
    return runs[0]


def _is_same(key: str, stored: Any, asked: Any) -> bool:
    """Whether two values of a swept key are equal, apart from round-off and an angle's unit."""
    a, b = _swept_value(key, stored), _swept_value(key, asked)
    if isinstance(a, int | float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-12)
    return bool(a == b)


def row(entry: Entry) -> dict[str, Any]:
    """A run's entry in the summary as one flat row: its model, swept values and measurements."""
    swept = {key: _swept_value(key, value) for key, value in entry["point"].items()}
    return {"model": entry["model"]} | swept | {"W": None, "W_error": None} | columns(entry)


def as_dataset(entries: Sequence[Entry]) -> "xarray.Dataset":
    """The rows of the entries as a dataset, with `model` and each swept key as a dimension."""
    import pandas

    rows = [*map(row, entries)]
    keys = ["model", *dict.fromkeys(key for entry in entries for key in entry["point"])]
    axes = {key: _axis(key, rows) for key in keys}
    # pandas would file a NaN label under the last value, so the table is indexed by position.
    table = pandas.DataFrame(rows).assign(**{key: places for key, (_, places) in axes.items()})
    # Rows share a place only if they are the same run, as at 180 deg and at 0.5 turns.
    dataset = table.drop_duplicates(keys).set_index(keys).to_xarray()
    return dataset.assign_coords({key: labels for key, (labels, _) in axes.items()})


def _axis(key: str, rows: Sequence[Entry]) -> tuple["pandas.Index", list[int]]:
    """The sorted values of a column, then NaN if some rows lack it; and each row's place there."""
    import pandas

    values = {index: cells[key] for index, cells in enumerate(rows) if key in cells}
    if all(isinstance(value, int | float | None) for value in values.values()):
        values = {index: value for index, value in values.items() if value is not None}
    else:  # numbers could not be sorted beside text
        values = {index: "null" if value is None else str(value) for index, value in values.items()}
    labels = sorted(set(values.values()))
    place_of = {label: place for place, label in enumerate(labels)}
    places = [place_of.get(values.get(index), len(labels)) for index in range(len(rows))]
    if len(values) == len(rows):
        return pandas.Index(labels, name=key), places
    # Beside NaN an integer becomes a float, which would round a large seed.
    too_large = any(isinstance(label, int) and abs(label) > 2**53 for label in labels)
    return pandas.Index([*labels, math.nan], object if too_large else None, name=key), places


def _swept_value(key: str, value: Any) -> Any:
    """A swept value as one cell: an angle with a unit in radians, a mapping or list as JSON."""
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and "eta" in key.split("."):
        with suppress(ValueError):
            return angle(value)
    return value


def columns(entry: Entry, prefix: str = "") -> dict[str, Any]:
    """The numbers and words in nested dicts, by dotted name. An estimate adds `NAME_error`."""
    cells: dict[str, Any] = {}
    for key, value in entry.items():
        if isinstance(value, dict) and value.keys() == {"mean", "error"}:
            cells |= {prefix + key: value["mean"], f"{prefix}{key}_error": value["error"]}
        elif isinstance(value, dict) and key != "point":
            cells |= columns(value, f"{prefix}{key}.")
        elif key == "exponents":
            numbered = {str(number): each for number, each in enumerate(value, 1)}
            cells |= columns(numbered, f"{prefix}{key}.")
        elif isinstance(value, str | int | float):
            cells[prefix + key] = value
    return cells
