"""The frames of a table: long, with a row for each frame and particle, or wide."""

import math
from dataclasses import replace

import numpy as np

from amplitude_pde.doubts import Doubt
from amplitude_pde.numerics.arrays import Array

from ..errors import BadInput, option
from ..options import ReadOptions
from .columns import (
    PARTICLE_ROLES,
    SERIES_ROLES,
    ParticleColumns,
    Request,
    columns_by_particle,
    columns_named,
    describe_columns,
    particle_columns,
    requested,
    requested_columns,
)
from .frames import Frame, Frames, frame_of_rows
from .table import Table, Values
from .text import Warn
from .times import Indices, count_before, on_a_grid


def holds_tracks(table: Table, request: Request = ()) -> bool:
    """Whether a table describes particles, and is not a series that also has columns x and y."""
    wanted, columns = requested(request).keys(), particle_columns(table.names, {})
    roles = columns.roles
    if wanted & PARTICLE_ROLES:
        return True
    if "position" not in roles and not columns_by_particle(table.names):
        return False
    if not columns_named("W", table.names):
        # A series may call its two columns x and y.
        is_series = wanted & SERIES_ROLES or (len(roles) == 1 and not columns.headings)
        return "id" in roles or "position" not in roles or not is_series
    # A series has only one row at each time.
    times = table.first_values[:2, roles.get("t", roles.get("frame", []))]
    return "id" in roles and times.size == 2 and times[0, 0] == times[1, 0]


def read_tracks_table(table: Table, options: ReadOptions, warn: Warn) -> Frames:
    """The frames of a table, whose rows may be in any order. Without times it is a single frame.

    A particle that is listed again at one time goes into a further frame of that time.
    """
    request = options.columns if isinstance(options.columns, dict) else ()  # t,W is for a series
    chosen = requested_columns(table.path, table.names, request)
    columns = particle_columns(table.names, chosen)
    roles = dict(columns.roles)
    if {"t", "frame"} <= roles.keys() and np.isnan(table.first_values[:, roles.pop("t")]).all():
        columns = replace(columns, roles=roles)  # the times are text, such as dates
    is_wide = not columns.roles.keys() & {"position", "id"}
    columns, values, lines = (_read_wide if is_wide else _read_long)(table, columns, warn)
    if not len(lines):
        raise BadInput(f"{table.path}: has no complete frame")
    roles = dict(columns.roles)
    for role in {"t", "frame", "replica"} & roles.keys():
        for row in np.flatnonzero(np.isnan(values[roles[role][0]])):
            raise BadInput(f"{table.place(lines[row])}: {columns.describe(roles[role])} is empty")
    if "replica" in roles.keys() - chosen.keys() and _is_a_state(columns, values):
        del roles["replica"]
    replica = values[roles["replica"][0]] if "replica" in roles else np.zeros(len(lines))
    t, clock = _times(columns, values, replica, options.sample_every)
    columns = _with_identity(table, columns, values, replica, t, warn)
    ids = values[columns.roles["id"][0]] if "id" in columns.roles else np.arange(len(lines))
    copy = count_before(replica, t, ids) * ~np.isnan(ids)
    order = np.lexsort([copy, t, replica])
    changes = np.any([np.diff(key[order]) != 0 for key in (copy, t, replica)], axis=0)
    starts = np.r_[0, np.flatnonzero(changes) + 1, len(order)]
    sources = {"time": clock} if clock else {}
    if is_wide:
        if columns.names[-1] == "row":
            sources["time"] = f"the order of the rows × {options.sample_every:g}"
        sources |= {"identity": "the order of the columns", "position": "each pair of x and y"}
    if "replica" in roles:
        sources["replica"] = columns.describe(roles["replica"])

    def fetch(index: int) -> Frame:
        rows = order[starts[index] : starts[index + 1]]
        place = table.place(lines[rows].min())
        frame = frame_of_rows(place, columns, {i: values[i][rows] for i in used}, warn)
        time, own = t[rows[0]] if clock else None, {**frame.sources, **sources}
        return replace(frame, time=time, replica=replica[rows[0]], sources=own).tidy()

    used, frames = columns.used, Frames(fetch, range(len(starts) - 1))
    counts = np.diff(starts)
    if len(counts) > 1 and counts[-1] < 0.9 * counts[:-1].min() and not copy.any():
        text = f"the last frame is cut short, with {counts[-1]:,} particles, and was left out"
        warn(Doubt("cut frame", text))
        return frames.part(0, -1)
    return frames


def _read_long(
    table: Table, columns: ParticleColumns, warn: Warn
) -> tuple[ParticleColumns, Values, Indices]:
    """The columns, their values, and the line of each row."""
    if "position" not in columns.roles:
        raise BadInput(
            f"{table.path}: cannot tell which columns are x and y; {describe_columns(table.names)}",
            f"name them with {option('columns')}, as in x=3,y=4",
        )
    labels = [*columns.roles.get("id", []), *columns.roles.get("replica", [])]
    return columns, *table.read(columns.used, labels, warn, strict=True)


def _read_wide(
    table: Table, columns: ParticleColumns, warn: Warn
) -> tuple[ParticleColumns, Values, Indices]:
    """What `_read_long` would give if the table had a row for each frame and particle."""
    # DeepLabCut's header says whose body part each column is, and keeps landmarks under `single`.
    above = {cells[0]: cells for cells in table.above if cells}
    owners = above.get("individuals", [])
    particles = columns_by_particle(table.names, owners)
    particles = [own for own in particles if owners[own["x"] :][:1] != ["single"]]
    if not particles:
        return _read_long(table, columns, warn)
    if "bodyparts" in above and not owners:
        warn("the table names no individuals, so each of its body parts was taken as a particle")
    parts = [part for part in particles[0] if all(part in own for own in particles)]
    shared = {
        role: columns.roles[role][0] for role in ("t", "frame", "replica") if role in columns.roles
    }
    labels = columns.roles.get("replica", [])
    used = [*shared.values(), *(own[part] for own in particles for part in parts)]
    given, lines = table.read(used, labels, warn, strict=True)
    N = len(particles)
    long = {
        part: np.column_stack([given.pop(own[part]) for own in particles]).ravel() for part in parts
    }
    long |= {table.names[i] or role: given[i].repeat(N) for role, i in shared.items()}
    long["id"] = np.tile(np.arange(N, dtype=float), len(lines))
    chosen = {role: len(parts) + i for i, role in enumerate(shared)}
    if not shared.keys() & {"t", "frame"}:
        chosen["frame"], long["row"] = len(long), np.arange(len(lines), dtype=float).repeat(N)
    return particle_columns([*long], chosen), dict(enumerate(long.values())), lines.repeat(N)


def _is_a_state(columns: ParticleColumns, values: Values) -> bool:
    """Whether particles switch to and fro in the column `replica`, as between run and tumble."""
    roles = columns.roles
    if "id" not in roles or not (clock := roles.get("frame", roles.get("t"))):
        return False
    ids, t, replica = values[roles["id"][0]], values[clock[0]], values[roles["replica"][0]]
    visits = count_before(ids, replica) == 0
    order = np.lexsort([t, ids])
    stays = np.diff(ids[order], prepend=np.nan) != 0
    stays[1:] |= np.diff(replica[order]) != 0
    return not count_before(ids, t).any() and stays.sum() > visits.sum()


def _times(
    columns: ParticleColumns, values: Values, replica: Array, interval: float
) -> tuple[Array, str]:
    """The time of each row, and where it came from; zeros and "" if the table has none."""
    t, frame = (
        values[columns.roles[role][0]] if role in columns.roles else None for role in ("t", "frame")
    )
    if t is None and frame is None:
        return np.zeros(len(replica)), ""
    if frame is not None and (t is None or not np.ptp(t)):
        return interval * frame, f"{columns.describe(columns.roles['frame'])} × {interval:g}"
    assert t is not None
    name, first = columns.describe(columns.roles["t"]), replica == replica[0]
    distinct = np.unique(t[first])
    count = 1 if frame is None else len(np.unique(frame[first]))
    if frame is None or count < 2 or (count == len(distinct) and on_a_grid(distinct)):
        return t, name
    # A camera's clock jitters, or is printed with too few digits.
    slope, start = np.polyfit(frame[first], t[first], 1)
    if np.std(t[first] - start - slope * frame[first]) > 0.01 * np.ptp(distinct) + slope:
        return t, name
    return distinct[0] + slope * (frame - frame[first].min()), f"{name}, evened out by the frames"


def _with_identity(
    table: Table, columns: ParticleColumns, values: Values, replica: Array, t: Array, warn: Warn
) -> ParticleColumns:
    """The columns with the one `id` along which the particles move least, or with none.

    A column that numbers the rows is no id, since its values never come back in a later frame.
    """
    x, y = (values[i] for i in columns.roles["position"])
    is_one_frame = not np.ptp(t)

    def motion(column: int) -> float:
        order = np.lexsort([t, values[column], replica])
        is_link = (np.diff(values[column][order]) == 0) & (np.diff(replica[order]) == 0)
        if is_one_frame or not is_link.any():
            return 0 if is_one_frame and not is_link.any() else math.inf
        return np.nansum(np.hypot(np.diff(x[order]), np.diff(y[order]))[is_link]) / is_link.sum()

    roles = dict(columns.roles)
    motions = {column: motion(column) for column in roles.pop("id", [])}
    if min(motions.values(), default=math.inf) < math.inf:
        roles["id"] = [min(motions, key=motions.__getitem__)]
    elif not (is_one_frame or columns.headings):
        raise BadInput(
            f"{table.path}: no column gives the headings, or says which particle a row is; "
            f"{describe_columns(table.names)}",
            f"name one with {option('columns')}, as in id=2 or heading=5, or link the positions "
            "into tracks, as trackpy.link does",
        )
    elif not is_one_frame:
        warn("no column says which particle a row is, so the rows are taken to keep their order")
    return replace(columns, roles=roles)
