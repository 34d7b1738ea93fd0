"""The tables that close a report: what was run, and with which libraries."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..records import Record, describe
from ..stats.schedules import describe_schedule
from ..sweeps import group
from .sections import Table


def parameter_tables(records: Sequence[Record]) -> list[Table]:
    """Return the tables of parameters, of runs and of library versions, unless empty.

    The table of parameters has a column for each model, and says "varies" where its runs differ.
    """
    columns = {}
    for model, runs in group(records, lambda record: record.model).items():
        per_run = [_run_parameters(record) for record in runs]
        columns[model] = {
            key: value if all(other.get(key) == value for other in per_run) else "varies"
            for key, value in per_run[0].items()
        }
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    parameters = [(key, *(column.get(key) for column in columns.values())) for key in keys]
    runs_table = [(run.name, run.status, run.W, run.r2, run.file) for run in records]
    versions = sorted({item for record in records for item in record.versions.items()})
    tables = [
        Table("Parameters", ("", *columns), parameters),
        Table("Runs", ("model", "status", "mean W", "⟨r²⟩", "file"), runs_table),
        Table("Versions", ("library", "version"), versions),
    ]
    return [table for table in tables if table.rows]


def _run_parameters(record: Record) -> dict[str, Any]:
    """Return a run's flock, forcing, sampling, options and coefficients as cells by name."""
    parameters: dict[str, Any] = {"kind": record.kind}
    if record.flock:
        parameters |= {"N": record.flock.N, "R0": record.flock.R0, **vars(record.flock)}
    if record.schedule:
        parameters |= {"eta": "scheduled", "schedule (t, η)": describe_schedule(record.schedule)}
    if record.forcing:
        parameters |= vars(record.forcing)
    parameters |= {"last sample": record.t[-1], "burn_in": record.burn_in}
    parameters |= {"sample_every": record.interval, "seed": record.seed}
    parameters |= {key: value for key, value in record.options.items() if value is not None}
    if record.coefficients:
        parameters |= {
            name.rstrip("_"): number for name, number in vars(record.coefficients).items()
        }
    return {key: _parameter_cell(value) for key, value in parameters.items()}


def _parameter_cell(value: Any) -> Any:
    """Format a mapping, flag or float for the table. NaN becomes None; the rest is unchanged."""
    if isinstance(value, Mapping):
        return describe({key: item for key, item in value.items() if item not in (None, [])})
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and math.isnan(value):
        return None
    return f"{value:.7g}" if isinstance(value, float) else value
