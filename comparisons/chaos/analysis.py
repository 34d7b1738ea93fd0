"""What is known about each Carleman run, and about a sweep of them."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from amplitude_pde.carleman import (
    Carleman,
    HopfPoint,
    SteadyState,
    density_and_current,
    hopf_points,
    steady_states,
)

from ..records import Record, describe, group
from .maxima import Maxima, maxima_of
from .regime import Verdict, classify

# However coarse the sweep, Hopf points are sought between at least this many values.
HOPF_VALUES = 25


@dataclass(frozen=True, eq=False)
class Run:
    """A record, with its verdict and that of its companion at twice the resolution."""

    record: Record

    @cached_property
    def problem(self) -> Carleman:
        options = self.record.options
        left, right = options.get("inflow") or Carleman.inflow
        return Carleman(options["knudsen"], (left, right), options["boundary"])

    @property
    def amplitude(self) -> float:
        return self.record.options["amplitude"]

    @property
    def cells(self) -> int:
        return self.record.options["cells"]

    @cached_property
    def maxima(self) -> Maxima:
        return maxima_of(self.record)

    @cached_property
    def verdict(self) -> Verdict:
        return classify(self.record)

    @cached_property
    def check(self) -> Verdict | None:
        doubled = self.record.doubled
        finished = "unfinished" not in (self.record.status, doubled and doubled.status)
        return classify(doubled) if doubled and finished else None

    @property
    def changes(self) -> bool:
        """Whether the regime is another at twice the resolution."""
        return self.check is not None and not self.verdict.agrees_with(self.check)

    @cached_property
    def steady_states(self) -> list[SteadyState]:
        return steady_states(self.problem, self.record.series["r_mean"][0, 0] / self.amplitude)

    def means(self, state: SteadyState) -> tuple[float, float]:
        """⟨r⟩ and w of a steady state."""
        r, w = density_and_current(*state.means)
        return self.amplitude * float(r), self.amplitude * float(w)


@dataclass(frozen=True, eq=False)
class Line:
    """Runs of one model that differ in one number, `key`, in its increasing order."""

    key: str
    runs: list[Run]

    @property
    def values(self) -> list[float]:
        return [run.record.point[self.key] for run in self.runs]

    @property
    def fixed(self) -> dict[str, Any]:
        """The other swept keys."""
        return _without(self.runs[0].record.point, self.key)

    @property
    def name(self) -> str:
        model = self.runs[0].record.model
        return f"{model} at {describe(self.fixed)}" if self.fixed else model

    def stretches(self) -> Iterator[tuple[str, float, float]]:
        """Each unbroken stretch of one regime, with its first and last value."""
        pairs = zip(self.runs, self.values, strict=True)
        for label, stretch in groupby(pairs, lambda pair: pair[0].verdict.label):
            values = [value for _, value in stretch]
            yield label, values[0], values[-1]

    def problem_at(self, value: float) -> Carleman:
        """The problem between the runs: exact, since Kn is a power of any key that moves it."""
        problems = [run.problem for run in self.runs]
        knudsens = [problem.knudsen for problem in problems]
        knudsen = knudsens[0]
        if len(set(knudsens)) > 1:
            knudsen = np.exp(np.interp(np.log(value), np.log(self.values), np.log(knudsens)))
        left, right = (
            float(np.interp(value, self.values, side))
            for side in zip(*(problem.inflow for problem in problems), strict=True)
        )
        return Carleman(float(knudsen), (left, right))

    @cached_property
    def hopf_points(self) -> list[HopfPoint]:
        """Only between inflows: a closed segment's stability depends on its mass alone."""
        problems = {run.problem for run in self.runs}
        if len(problems) == 1 or self.runs[0].problem.boundary != "inflow":
            return []
        values = self.values
        if len(values) < HOPF_VALUES:
            values = list(np.linspace(values[0], values[-1], HOPF_VALUES))
        return hopf_points(self.problem_at, values)


def sweeps(runs: Sequence[Run]) -> Iterator[list[Line]]:
    """Lines along each model's longest numeric key: one alone, or a plane across the next."""
    for family in _groups(runs, lambda record: (record.model, *record.point)):
        keys = numeric_keys(family)[:2]
        if not keys:
            continue
        for plane in _alike_but_for(family, keys):
            lines = [
                Line(keys[0], sorted(line, key=lambda run: run.record.point[keys[0]]))
                for line in _alike_but_for(plane, keys[:1])
            ]
            if lines := [line for line in lines if len(set(line.values)) > 1]:
                yield lines


def numeric_keys(runs: Sequence[Run]) -> list[str]:
    """The swept keys that take several numbers, those with the most first."""
    counts = {}
    for key in runs[0].record.point:
        values = [run.record.point[key] for run in runs]
        if all(type(value) in (int, float) for value in values) and len(set(values)) > 1:
            counts[key] = len(set(values))
    return sorted(counts, key=lambda key: -counts[key])


def _alike_but_for(runs: Sequence[Run], keys: Sequence[str]) -> list[list[Run]]:
    return _groups(runs, lambda record: describe(_without(record.point, *keys)))


def _groups(runs: Sequence[Run], key: Callable[[Record], Hashable]) -> list[list[Run]]:
    of = {run.record: run for run in runs}
    return [[of[record] for record in records] for records in group(of, key).values()]


def _without(point: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in point.items() if key not in keys}
