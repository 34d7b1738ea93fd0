"""Tables with a row for each frame and particle, as pandas and trackpy write them."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from ..errors import BadInput
from .cells import is_value, numbered_names, split_cells, split_names, words
from .columns import columns_named
from .frames import RawFrame, Warn
from .particle_columns import (
    HEADING_ROLES,
    ParticleColumns,
    column_roles,
    frame_from_rows,
    particle_columns,
)
from .particle_rows import ends_in_cut_row, parse_rows, warn_of_cut_frame
from .text import Line, opening_lines, stream_lines
from .times import Array

# How many rows are parsed at a time, and about how many are sorted at a time.
ROWS_IN_A_BATCH, ROWS_IN_A_SORT = 5000, 50_000
_SEPARATORS = ";\t|, "


@dataclass(frozen=True)
class _Header:
    """The line that names the columns: its number, its names, and the separator of the rows."""

    line: int
    names: list[str]
    separator: str


def is_long_table(path: Path) -> bool:
    """Whether the file is a table of particles, and not a series that also has columns x and y."""
    lines = opening_lines(path)
    header = _find_header(lines)
    if not header:
        return False
    roles, has_W = column_roles(header.names), bool(columns_named("W", header.names))
    if "time" not in roles:
        return not has_W and bool(roles.keys() & HEADING_ROLES)
    if "id" in roles and not has_W:
        return True
    # A series has only one row at each time.
    (time,) = roles["time"]
    rows = [text for text in lines[header.line :] if _is_row(text)][:2]
    times = [split_cells(text, header.separator)[time : time + 1] for text in rows]
    return len(times) == 2 and times[0] == times[1] and ("id" in roles or not has_W)


def read_long_table(path: Path, warn: Warn) -> Iterator[RawFrame]:
    """Yield the frames of a table; one without a column of times is a single frame.

    A table in the order of its frames is streamed. Any other is first sorted in a temporary file.
    """
    header = _find_header(opening_lines(path))
    assert header
    place = f"{path}:{header.line}"
    columns = particle_columns(place, header.names)
    if "id" not in columns.roles and "time" in columns.roles:
        if not columns.has_headings:
            raise BadInput(
                f"{place}: no column gives the headings, or says which particle a row is; add "
                "theta, or vx and vy, or particle, as trackpy.link does"
            )
        warn("no column says which particle a row is, so the rows are taken to keep their order")
    batches = _batches(path, header, columns, warn)
    held, N = None, 0  # a frame is held until the next shows that it is not the last
    for rows in _split_repeats(_rows_by_time(batches, columns), columns):
        if held is not None:
            yield _frame(path, columns, held, warn)
        held, N = rows, N or len(rows)
    if held is not None and len(held) < N:
        warn_of_cut_frame(int(held[0, -1]), warn)
    elif held is not None:
        yield _frame(path, columns, held, warn)


def _find_header(lines: Sequence[str]) -> _Header | None:
    """The last line that names x and y, and has a name for each cell of the first row.

    Failing that, it is the last to name a time and a particle too, so that the row is refused
    with its line. Without either, the result is None.
    """
    candidates: list[_Header] = []
    for number, text in enumerate(lines, 1):
        if candidates and _is_row(text) and sum(map(is_value, words(text))) >= 2:
            fitted = (_fitted_to_row(header, text) for header in reversed(candidates))
            complete = (
                header
                for header in reversed(candidates)
                if {"time", "id"} <= column_roles(header.names).keys()
            )
            return next(chain(filter(None, fitted), complete), None)
        if "x" in text.lower() and "y" in text.lower():
            candidates += _readings(number, text)
    return None


def _readings(number: int, text: str) -> Iterator[_Header]:
    """Yield a header for each way of splitting this line that gives the names x and y."""
    text = text.lstrip("#%!/ ")
    # A label may come first, as in `columns: frame x y`.
    unlabelled = text.rpartition(": ")[2]
    for mark in reversed(_SEPARATORS):
        names = split_names(unlabelled) if mark == " " else split_cells(unlabelled, mark)
        names = numbered_names(text) or names
        if "position" in column_roles(names):
            yield _Header(number, names, mark)


def _fitted_to_row(header: _Header, row: str) -> _Header | None:
    """The header with the separator that gives the row a cell for each name; None if none does."""
    for mark in header.separator + _SEPARATORS:
        width = len(split_cells(row, mark))
        # R's write.table has no name for its row names, which it quotes.
        if width == len(header.names) + 1 and row.startswith('"'):
            return _Header(header.line, ["", *header.names], mark)
        if width == len(header.names) or (mark != " " and row.count(mark) + 1 == len(header.names)):
            return _Header(header.line, header.names, mark)
    return None


def _is_row(text: str) -> bool:
    """Whether a line holds more than separators, and is no comment."""
    return text.lstrip(' \t\r\n,;|"\x1a')[:1] not in ("", "#", "%")


def _batches(path: Path, header: _Header, columns: ParticleColumns, warn: Warn) -> Iterator[Array]:
    """Yield the `used` columns of some thousands of rows at a time, with each row's line last."""
    lines = stream_lines(path)
    *_, (_, header_text) = islice(lines, header.line)
    # A restarted job may write its header again.
    rows = (line for line in lines if _is_row(line[1]) and line[1] != header_text)
    above: list[Line] = []
    while batch := [*islice(rows, ROWS_IN_A_BATCH)]:
        if ends_in_cut_row(above + batch, header.separator, columns, warn):
            warn(f"line {batch.pop()[0]} has no newline and seems cut short; it was left out")
        above = batch[-100:]
        if batch:
            values = parse_rows(path, batch, header.separator, columns)
            yield np.column_stack([values, [number for number, _ in batch]])


def _rows_by_time(batches: Iterator[Array], columns: ParticleColumns) -> Iterator[Array]:
    """Regroup batches of rows, so that each group holds the successive rows of one time."""
    first = next(batches, None)
    if first is None:
        return
    batches = chain([first], batches)
    if "time" not in columns.roles:
        yield np.concatenate([*batches])
        return
    if not _is_in_frame_order(columns.select(first, "time")[:, 0]):
        batches = _sorted_by_time(batches, columns)
    pieces: list[Array] = []
    current = None
    for batch in batches:
        times = columns.select(batch, "time")[:, 0]
        for start, end in pairwise([0, *np.flatnonzero(np.diff(times)) + 1, len(batch)]):
            if pieces and times[start] != current:
                yield np.concatenate(pieces)
                pieces = []
            pieces.append(batch[start:end])
            current = times[start]
    yield np.concatenate(pieces)


def _is_in_frame_order(times: Array) -> bool:
    """Whether a table whose first rows have these times lists one frame after another."""
    steps = np.diff(times)
    changes = steps[steps != 0]
    # Time changes in nearly every row of a table that is shuffled, or sorted by particle.
    return len(changes) <= len(steps) / 2 and np.sum(changes < 0) <= len(changes) / 4


def _sorted_by_time(batches: Iterable[Array], columns: ParticleColumns) -> Iterator[Array]:
    """Yield all the rows again in the order of their times, without holding them all in memory.

    Each batch is sorted and stored in a temporary file. The rows for a range of times are then
    gathered from all the stored batches, one range after another.
    """
    width = len(columns.used) + 1
    rows_at_time: Counter[float] = Counter()
    sizes = []
    with tempfile.TemporaryFile() as file:

        def stored_rows(start: int, end: int) -> Array:
            file.seek(8 * width * start)
            return np.frombuffer(file.read(8 * width * (end - start))).reshape(-1, width)

        for batch in batches:
            file.write(_in_time_order(batch, columns).tobytes())
            rows_at_time.update(columns.select(batch, "time")[:, 0].tolist())
            sizes.append(len(batch))
        times = sorted(rows_at_time)
        rows_before = np.cumsum([0] + [rows_at_time[time] for time in times[:-1]])
        firsts = np.unique(rows_before // ROWS_IN_A_SORT, return_index=True)[1]
        limits = [*np.take(times, firsts), np.inf]
        # For each batch, the row of the file at which each range of times begins.
        edges = [
            start + np.searchsorted(columns.select(stored_rows(start, end), "time")[:, 0], limits)
            for start, end in pairwise(np.cumsum([0, *sizes]))
        ]
        for starts, ends in pairwise(np.transpose(edges)):
            yield _in_time_order(np.concatenate([*map(stored_rows, starts, ends)]), columns)


def _in_time_order(rows: Array, columns: ParticleColumns) -> Array:
    """The rows sorted by time; those of one time keep their order."""
    return rows[np.argsort(columns.select(rows, "time")[:, 0], kind="stable")]


def _split_repeats(groups: Iterable[Array], columns: ParticleColumns) -> Iterator[Array]:
    """Split a group of rows that lists all its particles several times into as many frames."""
    for rows in groups:
        copies = [rows]
        if "id" in columns.roles:
            ids = columns.select(rows, "id")[:, 0]
            counts = np.unique(ids, return_counts=True)[1]
            if counts.min() == counts.max() > 1:
                by_id = rows[np.argsort(ids, kind="stable")]
                copies = [by_id[copy :: counts[0]] for copy in range(counts[0])]
        yield from copies


def _frame(path: Path, columns: ParticleColumns, rows: Array, warn: Warn) -> RawFrame:
    """The frame in these rows, whose last column holds their line numbers."""
    time = float(columns.select(rows, "time")[0, 0]) if "time" in columns.roles else None
    return frame_from_rows(f"{path}:{rows[:, -1].min():.0f}", columns, rows, warn, time=time)
