"""`nearflock export`: a stored run or a results folder, in a format that other programs read."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from comparisons.page.snapshots import MOST_PANELS
from comparisons.records import Record, has_flock

from . import terminal
from .errors import BadInput
from .formats import trajectories
from .results import Results
from .store.files import replacing
from .store.folder import SUMMARY, load_file, read_summary
from .tables import row


def export_run(file: Path, output: Path, force: bool) -> None:
    """Write a stored run or a results folder in the format that `output`'s suffix names."""
    suffix = output.suffix.lower()
    if suffix not in _WRITERS:
        raise BadInput(f"{output}: the name must end in {', '.join(_WRITERS)}")
    if os.path.lexists(output) and not (force and output.is_file()):
        raise BadInput(f"{output}: already exists; replace it with --force, or choose another name")
    if not file.is_dir():
        write, content = _WRITERS[suffix], [_run_for(file, suffix)]
    elif suffix == ".csv":
        write, content = _write_table, _rows(file)
    elif suffix == ".gif":
        write, content = _write_gif, _flocks(file)
    else:
        raise BadInput(f"{output}: a folder exports to .csv or .gif; for {suffix}, name one run")
    with replacing(output) as temporary:
        write(temporary, *content)
    print(output)


def _run_for(file: Path, suffix: str) -> Record:
    """The stored run. Raises `BadInput` if it lacks what a file with this suffix holds."""
    record = load_file(file)
    if suffix in trajectories.WRITERS and record.kind != "vicsek":
        raise BadInput(
            f"{file}: a {suffix} file holds particles, and this run's kind is {record.kind}"
        )
    if suffix != ".csv" and not len(record.snapshot_t):
        raise BadInput(f"{file}: has no snapshots; set snapshot_every in the scenario")
    if suffix != ".csv" and len(record.snapshot_t) == 1:
        terminal.remark("the run has only its final snapshot; for more, set snapshot_every")
    return record


def _rows(folder: Path) -> list[Any]:
    """A row for each run in the folder's summary.json."""
    summary = read_summary(folder)
    if not summary:
        raise BadInput(f"{folder}: has no summary yet; make one with nearflock report")
    if not summary["runs"]:
        raise BadInput(f"{folder}: holds no runs to make a table of; its numbers are in {SUMMARY}")
    return [*map(_spreadsheet_row, summary["runs"])]


def _flocks(folder: Path) -> list[Record]:
    """The folder's flocks. Raises `BadInput` if their snapshots cannot be shown side by side."""
    flocks = [*filter(has_flock, Results(folder).records)]
    times = {tuple(record.snapshot_t) for record in flocks}
    if len(times) != 1 or len(*times) < 2 or len(flocks) > MOST_PANELS:
        raise BadInput(
            f"{folder}: side by side needs up to {MOST_PANELS} flocks with the same duration and "
            "snapshot_every; or name one run"
        )
    return [*flocks]


def _write_table(path: Path, *rows: dict[str, Any]) -> None:
    import pandas

    pandas.DataFrame(rows, dtype=object).to_csv(path, index=False)


def _spreadsheet_row(run: dict[str, Any]) -> dict[str, Any]:
    """A run's row of the table, with `'` before any text that a spreadsheet would evaluate."""
    return {
        key: f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@")) else value
        for key, value in row(run).items()
    }


def _write_csv(path: Path, record: Record) -> None:
    """Write all the series of a run with every digit, in a row for each replica and time."""
    import pandas

    columns = {}
    for name in sorted(record.series, key=lambda name: (name != "W", name == "rho_k")):
        values = record.series[name]
        if values.ndim == 2:
            columns[name] = values
        elif name == "rho_k":
            for (n, m), mode in zip(record.modes, np.moveaxis(values, 2, 0), strict=True):
                columns |= {f"rho_{n}_{m}_real": mode.real, f"rho_{n}_{m}_imag": mode.imag}
        else:
            flat = values.reshape(*values.shape[:2], -1)
            columns |= {f"{name}_{i}": flat[:, :, i] for i in range(flat.shape[2])}
    replicas = len(next(iter(columns.values())))
    table = {"t": np.tile(record.t, replicas), "replica": np.arange(replicas).repeat(len(record.t))}
    table |= {name: values.ravel() for name, values in columns.items()}
    pandas.DataFrame(table).to_csv(path, index=False, na_rep="nan")


def _write_gif(path: Path, *records: Record) -> None:
    """Write the snapshots of the records as an animation, side by side."""
    from comparisons.page.snapshots import animation

    path.write_bytes(animation(*records))


_WRITERS: dict[str, Any] = {".csv": _write_csv, **trajectories.WRITERS, ".gif": _write_gif}
