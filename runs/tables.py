"""The runs' entries in summary.json, as the rows of a table or as an xarray dataset."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .values import angle

if TYPE_CHECKING:
    import pandas
    import xarray

Entry = Mapping[str, Any]


def row(entry: Entry) -> dict[str, Any]:
    """A run's entry in the summary as one flat row: its model, swept values and measurements."""
    swept = {key: _swept_value(key, value) for key, value in entry["point"].items()}
    return {"model": entry["model"]} | swept | {"W": None, "W_error": None} | _columns(entry)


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
    if isinstance(value, str) and key.endswith("flock.eta"):
        with suppress(ValueError):
            return angle(value)
    return value


def _columns(entry: Entry, prefix: str = "") -> dict[str, Any]:
    """The numbers and words in nested dicts, by dotted name. An estimate adds `NAME_error`."""
    columns: dict[str, Any] = {}
    for key, value in entry.items():
        if isinstance(value, dict) and value.keys() == {"mean", "error"}:
            columns |= {prefix + key: value["mean"], f"{prefix}{key}_error": value["error"]}
        elif isinstance(value, dict) and key != "point":
            columns |= _columns(value, f"{prefix}{key}.")
        elif key == "exponents":
            numbered = {str(number): each for number, each in enumerate(value, 1)}
            columns |= _columns(numbered, f"{prefix}{key}.")
        elif isinstance(value, str | int | float):
            columns[prefix + key] = value
    return columns
