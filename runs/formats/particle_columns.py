"""What each column of a text trajectory holds, judged by its name.

LAMMPS dumps, extended XYZ and long tables all use the names here.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import BadInput
from .cells import without_unit
from .frames import FLAT, Box, RawFrame, Warn, check_plane, directions, quaternion_headings
from .times import Array

# Names are in the form that `plain_name` gives, and the earlier ones are preferred.
_FRAME_NAMES = ("frame", "frames", "framenumber", "frameid", "frameindex")
_TIME_NAMES = ("t", "time", "step", "timestep", "iteration", *_FRAME_NAMES, "T")
_ID_NAMES = ("particle", "particleid", "id", "trackid", "track", "agent", "agentid", "pid", "i")
# LAMMPS marks unwrapped positions with u, and positions in units of the box with s.
_POSITION_NAMES = ("{}u", "{}su", "{}", "{}s", "pos{}", "position{}", "{}pos", "{}position")
_ANGLE = re.compile(
    r"[vcdf]?(?:theta|θ|phi|φ|angle|heading|orientation|direction)(?:deg|degrees|rad|radians|°)?"
)
_VECTOR_NAMES = {
    "dipoles": ("mu{}", "dipole{}"),
    "directions": ("e{}", "n{}", "direction{}", "heading{}", "orientation{}"),
    "velocities": ("v{}", "vel{}", "velocity{}", "u{}"),
}
_QUATERNION_NAMES = ("quatw", "quati", "quatj", "quatk")
HEADING_ROLES = {"angles", "quaternions", *_VECTOR_NAMES}


@dataclass(frozen=True)
class ParticleColumns:
    """The columns that are read from the rows of a trajectory.

    Attributes:
        names: The name of every column, as the file gives it.
        roles: The indices of the columns of `position` (x, y), and where the file has them, of
            `z`, `images`, `id`, `time`, `angles`, `quaternions` and the keys of `_VECTOR_NAMES`.
    """

    names: Sequence[str]
    roles: Mapping[str, Sequence[int]]

    @property
    def used(self) -> list[int]:
        """The indices of all the columns that have a role, in the order in which they are read."""
        return [column for columns in self.roles.values() for column in columns]

    @property
    def has_headings(self) -> bool:
        """Whether any column gives the headings."""
        return bool(self.roles.keys() & HEADING_ROLES)

    def name_of(self, role: str) -> str:
        """The plain name of the first column with this role, or "" if there is none."""
        return plain_name(self.names[self.roles[role][0]]) if role in self.roles else ""

    def select(self, values: Array, role: str) -> Array:
        """The columns with this role, out of `values`, which holds the `used` columns."""
        first = self.used.index(self.roles[role][0])
        return values[:, first : first + len(self.roles[role])]


def plain_name(name: str) -> str:
    """A column's name in lower case, without its unit or any spaces, dots, dashes or underscores.

    `T` stays as it is, since it may be a temperature.
    """
    name = without_unit(name)
    return name if name == "T" else re.sub(r"[\s._-]", "", name.lower())


def column_roles(names: Sequence[str]) -> dict[str, list[int]]:
    """The `ParticleColumns.roles` that these names suggest, which may lack a position."""
    plain = [plain_name(name) for name in names]

    def first_of(patterns: Sequence[str], axes: Sequence[str] = ("",)) -> list[int]:
        for pattern in patterns:
            wanted = [pattern.format(axis) for axis in axes]
            if set(wanted) <= set(plain):
                return [plain.index(name) for name in wanted]
        return []

    roles = {
        "position": first_of(_POSITION_NAMES, "xy"),
        "z": first_of(_POSITION_NAMES, "z"),
        "images": first_of(["i{}"], "xy"),
        "id": first_of(_ID_NAMES),
        "time": first_of(_TIME_NAMES),
        "angles": [i for i, name in enumerate(plain) if _ANGLE.fullmatch(name)],
        "quaternions": first_of(["{}"], _QUATERNION_NAMES),
        **{role: first_of(patterns, "xy") for role, patterns in _VECTOR_NAMES.items()},
    }
    return {role: columns for role, columns in roles.items() if columns}


def particle_columns(place: str, names: Sequence[str]) -> ParticleColumns:
    """The columns to read, by their names; raises `BadInput` if that leaves any in doubt."""
    roles, plain = column_roles(names), [plain_name(name) for name in names]
    if "position" not in roles:
        raise BadInput(f"{place}: no columns give x and y; they are {' '.join(names)!r:.200}")
    if len(roles.get("angles", ())) > 1:
        options = " or ".join(f"{names[i]!r:.40}" for i in roles["angles"])
        raise BadInput(f"{place}: the heading could be {options}; rename all but one")
    # pandas writes trackpy's `frame` twice: as the index, and as a column.
    for column in (i for role, columns in roles.items() if role != "time" for i in columns):
        if plain.count(plain[column]) > 1:
            raise BadInput(f"{place}: several columns are named {names[column]!r:.40}")
    return ParticleColumns(names, roles)


def frame_from_rows(
    place: str,
    columns: ParticleColumns,
    values: Array,
    warn: Warn,
    *,
    time: float | None,
    box: Box | None = None,
    corner: Sequence[float] = (0, 0),
) -> RawFrame:
    """The frame that these rows describe.

    Args:
        place: The file and the frame's first line.
        columns: What the columns hold.
        values: The `used` columns, with a row for each particle.
        warn: Receives any warning about the headings.
        time: The frame's time, if it has one.
        box: The sides (Lx, Ly), if the file gives them.
        corner: The position (x, y) of the lower corner of the box.
    """
    positions, name = columns.select(values, "position"), columns.name_of("position")
    if name not in ("xs", "xsu"):
        positions = positions - corner
    elif box:
        positions = positions * box
    else:
        raise BadInput(f"{place}: {name} is in units of a box that the file does not give")
    unwrapped = name in ("xu", "xsu")
    if box and not unwrapped and "images" in columns.roles:
        positions, unwrapped = positions + columns.select(values, "images") * box, True
    if "z" in columns.roles:
        width = min(box) if box else np.abs(positions).max(initial=0)
        check_plane(place, columns.select(values, "z")[:, 0], width, columns.has_headings)
    return RawFrame(
        place,
        time,
        positions,
        _headings(place, columns, values, warn),
        box,
        ids=columns.select(values, "id")[:, 0] if "id" in columns.roles else None,
        unwrapped=unwrapped,
        time_is_count=not box and columns.name_of("time") in _FRAME_NAMES,
        unit_is_assumed="angles" in columns.roles and not _angle_unit(columns),
    )


def _headings(place: str, columns: ParticleColumns, values: Array, warn: Warn) -> Array | None:
    """The headings from the first kind of column that is not all zero; None without any column.

    The order is angles, quaternions, dipoles, directions, velocities. Warns if a later kind
    points another way.
    """
    sources = {}
    if "angles" in columns.roles:
        sources["angles"] = columns.select(values, "angles")[:, 0] * (_angle_unit(columns) or 1)
    if "quaternions" in columns.roles:
        quaternions = columns.select(values, "quaternions")
        if np.abs(quaternions[:, 2:]).max(initial=0) < FLAT and quaternions[:, 1].any():
            raise BadInput(
                f"{place}: the orientations are rotations about x, so their components seem to be "
                "in another order; extended XYZ has (x, y, z, w), with the scalar last"
            )
        sources["quaternions"] = quaternion_headings(quaternions, warn)
    for role in _VECTOR_NAMES:
        if role in columns.roles:
            sources[role] = directions(*columns.select(values, role).T)
    given = [role for role, angles in sources.items() if not np.isnan(angles).all()]
    if not given:
        return next(iter(sources.values()), None)
    chosen, *others = given
    for other in others:
        if np.mean(np.cos(sources[other] - sources[chosen]) < 0.9) > 0.1:
            warn(f"the headings are those of the {chosen}; the {other} point in other directions")
    return sources[chosen]


def _angle_unit(columns: ParticleColumns) -> float | None:
    """The unit of the column of angles, in radians; None unless its name says deg, ° or rad."""
    name = columns.names[columns.roles["angles"][0]].lower()
    if "deg" in name or "°" in name:
        return np.pi / 180
    return 1.0 if "rad" in name else None
