"""`nearflock compare`: the report on two files, each a stored run, a trajectory or a series."""

from dataclasses import replace
from pathlib import Path

from comparisons.records import Record

from .. import terminal
from ..errors import BadInput
from ..formats.any_file import ReadOptions, parse_columns, read_record
from ..formats.trajectories import is_trajectory
from ..store.folder import MANIFEST, report_files


def compare_files(
    paths: tuple[Path, Path],
    options: ReadOptions,
    columns: list[str],
    output: Path | None,
    force: bool,
) -> None:
    """Write the report that compares two files, and print its main findings.

    Args:
        paths: The two files, A and B.
        options: How to read both files, apart from their columns.
        columns: The text of each `--columns`: none, one for both files, or one for each.
        output: The report's folder; by default results/A-vs-B.
        force: Replace a report that is in that folder.
    """
    records = _read_both(paths, options, columns)
    for path, record, other in zip(paths, records, reversed(records), strict=True):
        if "W" not in record.series and other.kind != record.kind:
            raise BadInput(f"{path}: a {record.kind} run has no W(t) to compare with the other's")
    folder = output or Path("results", f"{paths[0].stem}-vs-{paths[1].stem}")
    _check_folder(folder, force)
    records = _named_apart(records, paths)

    from comparisons.report import Report

    from ..reporting import print_gist, publish

    report = Report(" against ".join(record.model for record in records), records)
    publish(folder, report)
    print_gist(folder, report)


def _read_both(paths: tuple[Path, Path], options: ReadOptions, columns: list[str]) -> list[Record]:
    """The records of A and B. What was assumed in reading them is said on the terminal."""
    if len(columns) > 2:
        raise BadInput("--columns: give it once for both files, or twice: for A, then for B")
    requests = [parse_columns(text) for text in columns] or [[]]
    records: dict[int, Record] = {}
    # A trajectory is read last, since it takes R0 and v0 from the other side.
    for side in sorted((0, 1), key=lambda side: is_trajectory(paths[side])):
        options = replace(options, columns=requests[side % len(requests)])
        record = records[side] = read_record(paths[side], options)
        if record.flock:
            R0, v0 = record.flock.R0, record.flock.v0
            options = replace(options, R0=options.R0 or R0, v0=options.v0 or v0)
            if record.kind == "trajectory":
                terminal.remark(f"{paths[side]}: taking R0 = {R0:.6g} (--R0) and v0 = {v0:.6g}")
        elif record.kind == "series":
            terminal.remark(f"{paths[side]}: {record.options['columns']}")
    options.check_used([*records.values()])
    return [records[0], records[1]]


def _check_folder(folder: Path, force: bool) -> None:
    """Refuse a folder in which the report would overwrite something."""
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{folder}: not a folder")
    if (folder / MANIFEST).exists():
        raise BadInput(f"{folder}: holds a scenario's results; choose another folder with -o")
    if report_files(folder) and not force:
        raise BadInput(f"{folder}: already holds a report; replace it with --force, or use -o")


def _named_apart(records: list[Record], paths: tuple[Path, Path]) -> list[Record]:
    """The two records, renamed if need be so that the report can tell them apart."""
    candidates = (
        [record.model for record in records],
        [record.name for record in records],
        [str(path) for path in paths],
        ["A", "B"],
    )
    names = next(pair for pair in candidates if pair[0] != pair[1])
    titles_differ = records[0].title != records[1].title
    renamed = []
    for record, name in zip(records, names, strict=True):
        label = record.label if name == record.model and titles_differ else ""
        renamed.append(replace(record, model=name, point={}, label=label))
    return renamed
