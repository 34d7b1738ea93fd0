"""Grouping records by the points and the keys of a sweep."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar

from .records import Record, describe

# With more points than this, the sweep's curves take the place of figures of single runs.
MOST_DETAILED_POINTS = 3

_SYMBOLS = {"rho0": "ρ0", "eta": "η", "omega": "ω"}

Item = TypeVar("Item")
AnyRecord = TypeVar("AnyRecord", bound=Record)
Key = TypeVar("Key", bound=Hashable)


def group(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Return lists of the items by their value of `key`, in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def families(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """Return the lists of items that share a value of `key`, in order of first appearance."""
    return list(group(items, key).values())


def by_point(records: Iterable[AnyRecord]) -> list[list[AnyRecord]]:
    """Return a list of records for each point of the sweep, without those that lack W(t)."""
    flocks = (record for record in records if "W" in record.series)
    return families(flocks, lambda record: place(record.point))


def fingerprint(record: Record) -> Hashable:
    """Return a value that is equal for the copies of one run at several points of a sweep.

    A sweep of one model's own key leaves every other model the same at all its points.
    """
    if not len(record.t):  # such a record does not know its settings
        return record
    settings = record.flock, record.forcing, record.seed, repr(record.options), record.burn_in
    swept = place(swept_keys(record))
    return record.model, settings, record.schedule, swept, len(record.t), record.W


def distinct(records: Iterable[AnyRecord]) -> list[AnyRecord]:
    """Return the records, with only the first copy of a run that several points share."""
    return [copies[0] for copies in families(records, fingerprint)]


def place(point: Mapping[str, Any]) -> str:
    """Return a point of a sweep as text with sorted keys, so that equal points read alike."""
    return describe(dict(sorted(point.items())))


def brief(point: Mapping[str, Any]) -> str:
    """Return a point of a sweep as text, with each key cut to its symbol or its last word.

    The keys are kept whole if that would confuse two of them, or leave only an index.
    """
    words = [key.rpartition(".")[2] for key in point]
    if len(set(words)) < len(words) or any(word.isdigit() for word in words):
        return describe(point)
    symbols = (_SYMBOLS.get(word, word) for word in words)
    return describe(dict(zip(symbols, point.values(), strict=True)))


def swept_keys(record: Record) -> dict[str, Any]:
    """Return the swept keys and values that apply to a run.

    The keys of other models are left out, and the run's own lose their prefix `models.NAME.`.
    """
    own_prefix = f"models.{record.model}."
    return {
        key.removeprefix(own_prefix): value
        for key, value in record.point.items()
        if key.startswith(own_prefix) or not key.startswith("models.")
    }


def sweep_label(record: Record, *omitted_sections: str) -> str:
    """Return the model's name and the run's swept values as text.

    Keys in the scenario's `omitted_sections`, such as `flock`, are left out.
    """
    shown = {
        key.rpartition(".")[2]: value
        for key, value in swept_keys(record).items()
        if key.partition(".")[0] not in omitted_sections
    }
    return f"{record.model}, {describe(shown)}" if shown else record.model


def without(point: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """Return a copy of a mapping, such as a point of a sweep, without the given keys."""
    return {key: value for key, value in point.items() if key not in keys}


def at_point(record: Record) -> str:
    """Return "At key = value: ", to open a sentence about a run; empty outside a sweep."""
    return f"At {describe(record.point)}: " if record.point else ""
