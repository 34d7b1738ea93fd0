"""The quantities that a report measures in every run, and how densities are brought to one filter.

An entry of `OBSERVABLES` is all that a further quantity needs. It then has its mean in the tables
and in `summary.json`, a curve along a sweep, a warning if it drifts, and a part in the checks of
resolution and convergence. A scenario's own `observables` join them, in `observables_of`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .records import FlockRecord, Record, has_flock
from .stats.estimate import Estimate
from .stats.means import Array, mean_with_error


def common_filter(records: Iterable[Record]) -> float:
    """Return the length of the filter at which the runs' densities are compared; 0 for none.

    It is the longest that any has passed through, since a filter cannot be undone.
    """
    return max((record.filter_length for record in records), default=0.0)


def filter_gain(record: Record, k: Any, length: float) -> Any:
    """Return the factor that brings a run's density modes at wavenumbers `k` to a longer filter."""
    return np.exp(-(k**2) * (length**2 - record.filter_length**2) / 2)


def shot_power(record: FlockRecord, k: Any) -> Any:
    """Return the power ⟨|ρ_k|²⟩ that randomly placed particles add to a run's modes; or 0.

    Noisy equations for a filtered density stand for the filtered particles, shot noise and all.
    """
    has_shot_noise = record.traits.shot_noise or (record.traits.noisy and record.filter_length > 0)
    unfiltered = record.flock.rho0 / record.flock.area if has_shot_noise else 0
    return unfiltered * np.exp(-((k * record.filter_length) ** 2))


def excess_power(record: FlockRecord, power: Any, k: Any, length: float) -> Any:
    """Return a run's power |ρ_k|² less any shot noise, as it is under the filter `length`."""
    return (power - shot_power(record, k)) * filter_gain(record, k, length) ** 2


def filter_note(records: Iterable[Record]) -> str:
    """Return a sentence on the filter at which the runs are compared; empty if there is none."""
    widest = max(records, key=lambda record: record.filter_length, default=None)
    if not (widest and widest.filter_length):
        return ""
    return (
        f"Densities are compared at the filter of {widest.model}, a Gaussian of width "
        f"{widest.filter_length:.3g}."
    )


@dataclass(frozen=True)
class Scales:
    """The scales of the density that some runs all resolve, and on which they are compared.

    Attributes:
        largest_mode: The modes (n, m) with |n| and |m| up to this number are recorded in all.
        filter_length: Their `common_filter`.
    """

    largest_mode: int
    filter_length: float

    @classmethod
    def of(cls, records: Sequence[Record]) -> "Scales":
        """Return the scales that the runs share. One without density modes limits nothing."""
        largest = (int(np.abs(record.modes).max()) for record in records if len(record.modes))
        return cls(min(largest, default=0), common_filter(records))


@dataclass(frozen=True)
class Observable:
    """A quantity that has a value at each sample of a run.

    Attributes:
        key: Its key in a run's entry of `summary.json`.
        label: Its name in tables and sentences.
        axis: Its name on the axis of a figure, where TeX may stand between dollar signs.
        measure: A function of a run and of the `Scales` that it shares with the runs that it is
            compared with. It returns the values from the first sample on, shaped (replica, time);
            or None if the run did not record what is needed.
        meaning: A sentence that explains it under a table.
        is_variance: Whether it is a variance of the density, and not a number of order one.
        has_ratio: Whether a judged run also gets its mean over the reference's, as KEY_ratio.
        own_name: The user's name for it, under which it stands in the entry's `observables`.
    """

    key: str
    label: str
    axis: str
    measure: Callable[[Record, Scales], Array | None]
    meaning: str = ""
    is_variance: bool = False
    has_ratio: bool = False
    own_name: str = ""

    def mean_in(self, entry: Mapping[str, Any]) -> Estimate | None:
        """Return its mean from a run's entry of the summary; None if the run has none."""
        means = entry.get("observables", {}) if self.own_name else entry
        return means.get(self.own_name or self.key)


def _long_wave_variance(record: Record, scales: Scales) -> Array | None:
    """Return the part of ⟨r²⟩ in the shared density modes, less shot noise, at one filter."""
    if not (has_flock(record) and len(record.modes) and "rho_k" in record.series):
        return None
    rho, k = record.series["rho_k"], abs(record.flock.wave_vector(*record.modes.T))
    total = np.zeros(rho.shape[:2])
    for i in np.flatnonzero(np.abs(record.modes).max(axis=1) <= scales.largest_mode):
        total += excess_power(record, np.abs(rho[..., i]) ** 2, k[i], scales.filter_length)
    return 2 * total  # each recorded mode stands for k and −k


OBSERVABLES = [
    Observable("W", "mean W", "mean polarisation $W$", lambda run, _: run.series.get("W")),
    Observable(
        "r2",
        "⟨r²⟩",
        r"$\langle r^2\rangle$",
        lambda run, _: run.series.get("r2"),
        meaning="⟨r²⟩ is the variance of a field's density, without any unfiltered shot noise.",
        is_variance=True,
    ),
    Observable(
        "mode_variance",
        "long-wave ⟨r²⟩",
        r"long-wave $\langle r^2\rangle$",
        _long_wave_variance,
        meaning=(
            "Long-wave ⟨r²⟩ is the variance in the recorded density modes, less that of randomly "
            "placed particles, so particles and fields share it."
        ),
        is_variance=True,
        has_ratio=True,
    ),
]


def own_formulas(record: Record) -> dict[str, str]:
    """Return the formula of each observable that the user has defined for a run, by name."""
    formulas = record.options.get("observables") or {}
    return {name: formula for name, formula in formulas.items() if name in record.series}


def _own_series(name: str, record: Record, _: Scales) -> Array | None:
    return record.series[name] if name in own_formulas(record) else None


def observables_of(records: Iterable[Record]) -> list[Observable]:
    """Return the `OBSERVABLES`, and then those that the user has defined for any of these runs."""
    own = []
    for name in dict.fromkeys(name for record in records for name in own_formulas(record)):
        label, measure = f"mean {name}", partial(_own_series, name)
        own.append(Observable(f"observables.{name}", label, label, measure, own_name=name))
    return OBSERVABLES + own


NEGATIVE_VARIANCE = "A negative variance means a density more even than that of random positions."

# Several studies ask for a run's means, and its series may have to be read from a file.
_MEASURED: WeakKeyDictionary[Record, dict[Scales, dict[str, Estimate]]] = WeakKeyDictionary()


def means(records: Iterable[Record]) -> dict[Record, dict[str, Estimate]]:
    """Return the means after the burn-in of runs that are compared with each other, by key.

    Runs without stationary statistics are left out, and so is whatever a run did not record.
    """
    usable = [record for record in records if record.usable]
    scales = Scales.of(usable)
    for record in usable:
        if scales not in _MEASURED.setdefault(record, {}):
            start = np.searchsorted(record.t, record.burn_in)
            _MEASURED[record][scales] = {
                observable.key: mean_with_error(series[:, start:])
                for observable in observables_of([record])
                if (series := observable.measure(record, scales)) is not None
            }
    return {record: _MEASURED[record][scales] for record in usable}


def explanations(entries: Mapping[Record, Mapping[str, Any]]) -> list[str]:
    """Return the sentences that explain a table of means, given each run's means by their keys."""
    shown = [
        (observable, entry[observable.key])
        for observable in OBSERVABLES
        for entry in entries.values()
        if entry.get(observable.key)
    ]
    sentences = [*dict.fromkeys(observable.meaning for observable, _ in shown)]
    if any(observable.is_variance and value.mean < 0 for observable, value in shown):
        sentences.append(NEGATIVE_VARIANCE)
    note = filter_note(record for record in entries if record.usable)
    if note:
        sentences += [note, "Only the whole ⟨r²⟩ is each field's own."]
    return [*filter(None, sentences)]
