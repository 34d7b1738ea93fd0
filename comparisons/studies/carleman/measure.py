"""The regime and the steady states of each Carleman run, and the Hopf points of a sweep."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, takewhile
from typing import Any

import numpy as np

from amplitude_pde import carleman
from amplitude_pde.carleman import Carleman, HopfPoint, SteadyState
from comparisons.chaos import Classification, classify
from comparisons.records import Record, describe
from comparisons.sweeps import families, without

# However coarse the sweep, Hopf points are sought between at least this many values.
HOPF_VALUES = 25


@dataclass(frozen=True, eq=False)
class CarlemanRun:
    """A Carleman record, with its regime, its steady states and its check on a finer grid."""

    record: Record

    @cached_property
    def problem(self) -> Carleman:
        """The Knudsen number, inflows and boundary that the run solved for."""
        options = self.record.options
        left, right = options.get("inflow") or Carleman.inflow
        return Carleman(options["knudsen"], (left, right), options["boundary"])

    @property
    def amplitude(self) -> float:
        """The unit of the fields: ζ± is this amplitude times the solver's p and m."""
        return self.record.options["amplitude"]

    @cached_property
    def classified(self) -> Classification:
        """The run's regime, with its Lyapunov exponents."""
        return classify(self.record)

    @cached_property
    def doubled(self) -> "CarlemanRun | None":
        """The same run with twice the cells; None without one, or if either is unfinished."""
        doubled = self.record.doubled
        finished = "unfinished" not in (self.record.status, doubled and doubled.status)
        return CarlemanRun(doubled) if doubled and finished else None

    @property
    def changes_with_resolution(self) -> bool | None:
        """Whether the regime or the period differs with twice the cells; None if unchecked."""
        return not self.classified.agrees_with(self.doubled.classified) if self.doubled else None

    @property
    def phrase(self) -> str:
        """The regime in words, with its period, place of blow-up or transient, if any."""
        classified, stop = self.classified, self.record.stop
        words = classified.label
        if classified.cycle:
            words += f" with period {classified.cycle.period:.5g}"
        if classified.regime == "blow-up":
            words += f" at t = {stop['time']:.6g}, x = {stop['x']:.3g}"
        if classified.transient:
            words += f", after transient chaos until t ≈ {classified.transient:.0f}"
        return words

    @cached_property
    def steady_states(self) -> list[SteadyState]:
        """The steady states of the run's problem; in a closed segment, at its initial mass."""
        return carleman.steady_states(
            self.problem, self.record.series["r_mean"][0, 0] / self.amplitude
        )

    def means(self, state: SteadyState) -> tuple[float, float]:
        """Return the mean density ⟨r⟩ and the current w of a steady state, in the run's units."""
        r, w = carleman.density_and_current(*state.means)
        return self.amplitude * float(r), self.amplitude * float(w)


@dataclass(frozen=True, eq=False)
class SweepLine:
    """Runs of one model that differ only in the swept number `key`, in rising order of it."""

    key: str
    runs: list[CarlemanRun]

    @property
    def values(self) -> list[float]:
        """The value of the swept key in each run."""
        return [run.record.point[self.key] for run in self.runs]

    @property
    def fixed(self) -> dict[str, Any]:
        """The other swept keys and their values, which all runs of the line share."""
        return without(self.runs[0].record.point, self.key)

    @property
    def name(self) -> str:
        """The model's name, followed by the values of any other swept keys."""
        model = self.runs[0].record.model
        return f"{model} at {describe(self.fixed)}" if self.fixed else model

    @property
    def symbol(self) -> str:
        """The swept key in a sentence: Kn for the Knudsen number."""
        return "Kn" if self.key.endswith(".knudsen") else self.key

    def stretches(self) -> Iterator[tuple[str, float, float]]:
        """Yield (regime, first value, last value) for each unbroken stretch of one regime."""
        pairs = zip(self.runs, self.values, strict=True)
        for label, stretch in groupby(pairs, lambda pair: pair[0].classified.label):
            values = [value for _, value in stretch]
            yield label, values[0], values[-1]

    def onsets_of_chaos(self) -> list[tuple[float, float]]:
        """Return the values of the last regular and the first chaotic run, from either end.

        Undecided runs are passed over. An end that is chaotic, or blows up next to chaos, has none.
        """
        regimes = zip(self.values, (run.classified.regime for run in self.runs), strict=True)
        decided = [(value, regime) for value, regime in regimes if regime != "undecided"]
        onsets = []
        for inwards in decided, decided[::-1]:
            before = [*takewhile(lambda pair: pair[1] != "chaotic", inwards)]
            if 0 < len(before) < len(inwards) and before[-1][1] != "blow-up":
                onsets.append((before[-1][0], inwards[len(before)][0]))
        return onsets

    def problem_at(self, value: float) -> Carleman:
        """Return the problem at any value of the swept key, by interpolating between the runs.

        The interpolation is exact, since the Knudsen number is a power of any key that changes it.
        """
        problems = [run.problem for run in self.runs]
        knudsens = [problem.knudsen for problem in problems]
        knudsen = knudsens[0]
        if len(set(knudsens)) > 1:
            knudsen = np.exp(np.interp(np.log(value), np.log(self.values), np.log(knudsens)))
        sides = np.transpose([problem.inflow for problem in problems])
        left, right = (float(np.interp(value, self.values, side)) for side in sides)
        return Carleman(float(knudsen), (left, right))

    @cached_property
    def hopf_points(self) -> list[HopfPoint]:
        """The Hopf points of the steady states within the swept range.

        They are sought only with inflows, since a closed segment's stability depends on its mass
        alone.
        """
        problems = {run.problem for run in self.runs}
        if len(problems) == 1 or self.runs[0].problem.boundary != "inflow":
            return []
        values = self.values
        if len(values) < HOPF_VALUES:
            values = list(np.linspace(values[0], values[-1], HOPF_VALUES))
        return carleman.hopf_points(self.problem_at, values)

    @property
    def stability_changes(self) -> list[HopfPoint]:
        """The Hopf points at which a steady state goes from stable to unstable, or back."""
        return [point for point in self.hopf_points if point.first]


def swept_lines(runs: Sequence[CarlemanRun]) -> Iterator[list[SweepLine]]:
    """Yield the lines of each sweep, along the numeric key that has the most values.

    A sweep of one key is a list of one line. A sweep of two keys is a list with a line for each
    value of the second key. Further keys make separate sweeps.
    """
    for family in families(runs, lambda run: (run.record.model, *run.record.point)):
        keys = numeric_keys(family)[:2]
        if not keys:
            continue
        for plane in _differing_only_in(family, keys):
            in_order = sorted(plane, key=lambda run: run.record.point[keys[0]])
            lines = [SweepLine(keys[0], line) for line in _differing_only_in(in_order, keys[:1])]
            lines = [line for line in lines if len(set(line.values)) > 1]
            if lines:
                yield lines


def numeric_keys(runs: Sequence[CarlemanRun]) -> list[str]:
    """Return the swept keys that take several numeric values, those with the most first."""
    counts = {}
    for key in runs[0].record.point:
        values = [run.record.point[key] for run in runs]
        if all(type(value) in (int, float) for value in values) and len(set(values)) > 1:
            counts[key] = len(set(values))
    return sorted(counts, key=lambda key: -counts[key])


def _differing_only_in(runs: Sequence[CarlemanRun], keys: Sequence[str]) -> list[list[CarlemanRun]]:
    """Group the runs whose points of the sweep are the same except for the given keys."""
    return families(runs, lambda run: describe(without(run.record.point, *keys)))
