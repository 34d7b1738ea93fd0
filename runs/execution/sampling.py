"""Taking a run's samples: the solver's own series, and the user's observables beside them."""

import numpy as np

from ..models.base import Arrays, Solver
from ..models.formulas import FlockModel
from ..run import Run

LARGEST = 1e100  # beyond this, an observable's variance or spectrum could overflow


def take_samples(
    run: Run, solver: Solver, first: int, count: int, every: int
) -> tuple[Arrays, str]:
    """Take `count` samples, with `every` steps before each. `first` is the first one's index.

    Returns each series, with fewer rows if the run has ended early; and a message if that was
    because an observable lost its value.
    """
    model, setting = run.model, run.setting
    if not (isinstance(model, FlockModel) and model.observables):
        return solver.record(count, every), ""
    terms = model.parsed_observables(setting)
    table = {each.name: each.empty(count) for each in run.series}
    for row, t in enumerate(setting.times(np.arange(first, first + count))):
        sample, lost = dict(solver.record(1, every)), []
        if len(sample["W"]):
            values = model.measure([*terms.values()], setting, solver, t)
            sample |= {name: np.array([value]) for name, value in zip(terms, values, strict=True)}
            lost = [name for name in terms if not abs(sample[name][0]) < LARGEST]
        if lost or not len(sample["W"]):
            message = lost and f"the observable {lost[0]} has no finite value at t = {t:g}"
            return {name: column[:row] for name, column in table.items()}, message or ""
        for name, column in table.items():
            column[row] = sample[name][0]
    return table, ""
