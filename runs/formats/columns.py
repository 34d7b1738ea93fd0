"""What each column of a table or a dump holds, by the user's request or else by its name."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ..errors import BadInput, bad_option, option
from .cells import without_unit

# The user's `columns`: the names or numbers of W, of t and W, or of t, W and the replica; or the
# name or number of the column for each of some roles.
Request = Sequence[str] | Mapping[str, str]

SERIES_ROLES = {"W", "Zx", "Zy"}
PARTICLE_ROLES = {"id", "x", "y", "heading", "vx", "vy"}
_ROLES = {"t", "frame", "replica", *SERIES_ROLES, *PARTICLE_ROLES}
_SYNONYMS = {"time": "t", "clip": "replica", "particle": "id", "track": "id", "theta": "heading"}
# As the request for `heading`, this stands for the displacements.
MOTION = "motion"
MOST_LISTED = 12

# T may be a temperature, w the current, and phi a packing fraction.
DOUBTFUL = {"t": {"T"}, "W": {"w", "phi", "φ", "psi", "ψ", "va", "v_a"}}
# The names in a series. Where it has several for one role, the earlier group is preferred.
_SERIES_NAMES = {
    "t": ({"t", "time"}, {"step", "steps", "timestep", "frame", "iteration"}, DOUBTFUL["t"]),
    "W": ({"W"}, {"polarisation", "polarization", "order_parameter"}, DOUBTFUL["W"]),
    "Zx": ({"zx"},),
    "Zy": ({"zy"},),
    "replica": ({"replica"}, {"clip"}),
    "parameter": ({"eta", "η", "noise", "rho", "rho0", "ρ", "density", "v0", "N", "L", "M"},),
}

# The names among particles, as `plain_name` gives them. Earlier ones are preferred, and a pattern
# with {} needs a column for each axis. LAMMPS marks unwrapped positions with u, and positions in
# units of the box with s.
_POSITIONS = "{}u", "{}su", "{}", "{}s", "pos{}", "position{}", "{}pos", "{}position"
_NUMBERED = "(?:id|idx|index|number|no|nr)?"
_PARTICLE_NAMES = {
    "t": ("t", "time", "step", "timestep", "iteration"),
    "frame": (f"frames?{_NUMBERED}", "coords"),
    "replica": (f"(?:replica|replicate|clip|trial|run|video|experiment){_NUMBERED}",),
    "id": (
        f"(?:particle|track|trajectory|agent|animal|individual|fish|bird|cell){_NUMBERED}",
        "id|pid|i|identity|who|label|name|tag",
        "(?!frame|replica|clip|trial|run|video|experiment|type|mol|species|group|centro).+id",
    ),
}
_ANGLE = re.compile(
    r"[vcdf]?(?:theta|θ|phi|φ|angle|heading|orientation|direction)(?:deg|degrees|rad|radians|°)?"
)
_QUATERNIONS = ("quat{}", "wijk"), ("quat{}", "wxyz"), ("q{}", "wxyz")
_DIRECTIONS = "mu{}", "dipole{}", "e{}", "n{}", "direction{}", "heading{}", "orientation{}"
_VELOCITIES = "v{}", "vel{}", "velocity{}", "u{}"
# A component of one of LAMMPS's computes or fixes, such as c_q[1], whose name says nothing.
COMPONENT = re.compile(r"([cf]_\w+)\[\d\]")
_OF_ONE_PARTICLE = re.compile(r"(?<![a-z])(?:v?[xy]|z|theta|angle|heading)(?![a-z])", re.I)


def requested(request: Request) -> dict[str, str]:
    """The column that the user gave for each role."""
    if not isinstance(request, Mapping):
        return dict(zip(["t", "W", "replica"] if request[1:] else ["W"], request, strict=False))
    wanted = {_SYNONYMS.get(role, role): column for role, column in request.items()}
    for role in wanted.keys() - _ROLES:
        raise bad_option("columns", f"{role!r:.40} is none of {', '.join(sorted(_ROLES))}")
    for pair in {"x", "y"}, {"vx", "vy"}, {"Zx", "Zy"}:
        if len(pair & wanted.keys()) == 1:
            raise bad_option("columns", f"give both {' and '.join(sorted(pair))}, or neither")
    return wanted


def wanted_names(request: Request) -> list[str]:
    """The names that the user asked for, and so expects in the header."""
    return [name for name in requested(request).values() if not name.isdecimal() and name != MOTION]


def requested_columns(place: object, names: Sequence[str], request: Request) -> dict[str, int]:
    """The index of the column for each role that the user gave, by name or by number from 1."""
    choice = {}
    for role, wanted in requested(request).items():
        if (role, wanted) == ("heading", MOTION):
            continue
        if wanted.isdecimal():
            labels: Sequence[str] = [str(i + 1) for i in range(len(names))]
        else:
            labels = names if wanted in names else [*map(without_unit, names)]
        if (count := labels.count(wanted)) != 1:
            cause = "several columns have that name" if count else "there is no such column"
            raise BadInput(
                f"{place}: {option('columns')} asks for {wanted!r:.40}, but {cause}; "
                f"{describe_columns(names)}",
                "to compare two files that differ, give it twice: for A, then for B",
            )
        choice[role] = labels.index(wanted)
    if len(set(choice.values())) < len(choice):
        raise BadInput(f"{place}: {option('columns')} gives the same column twice")
    return choice


def columns_named(role: str, names: Sequence[str]) -> list[int]:
    """The columns of a series whose names best fit a role, or `parameter`."""
    distinct = set(names)
    for group in _SERIES_NAMES[role]:
        # `W` is preferred to `W (mean)`, and that to `W error`.
        for shorten in (str.strip, without_unit, first_word):
            if matches := {name for name in distinct if spellings(shorten(name)) & group}:
                return [i for i, name in enumerate(names) if name in matches]
    return []


def is_header(names: Sequence[str]) -> bool:
    """Whether these names include a time and W, or Zx and Zy, or positions."""
    pairs = ("t", "W"), ("Zx", "Zy")
    if any(columns_named(a, names) and columns_named(b, names) for a, b in pairs):
        return True
    return bool(_first_of(_POSITIONS, [*map(plain_name, names)]) or columns_by_particle(names))


@dataclass(frozen=True)
class ParticleColumns:
    """The columns of rows that each describe a particle.

    Attributes:
        names: The name of every column, as the file gives it.
        roles: The indices of `position` (x, y) and, where the file has them, of `z`, `images`
            (x, y), `t`, `frame`, `replica`, and of every column that could be the `id`.
        headings: The columns of each possible heading, in the order of preference: one for an
            angle, two for a vector, and four for a quaternion with its scalar first.
    """

    names: Sequence[str]
    roles: Mapping[str, list[int]]
    headings: Sequence[list[int]]

    @property
    def used(self) -> list[int]:
        """The indices of all these columns."""
        return sorted({i for columns in (*self.roles.values(), *self.headings) for i in columns})

    def describe(self, columns: Sequence[int]) -> str:
        """Some columns by name, or by number if they have none."""
        listed = [f"{self.names[i]!r:.40}" if self.names[i] else str(i + 1) for i in columns]
        return f"column{'s' * (len(listed) > 1)} {', '.join(listed)}"


def particle_columns(names: Sequence[str], chosen: Mapping[str, int]) -> ParticleColumns:
    """The columns that were `chosen` for some roles, and for the others those named so."""
    plain = ["" if i in chosen.values() else plain_name(name) for i, name in enumerate(names)]
    roles = {
        role: [i for form in forms for i, name in enumerate(plain) if re.fullmatch(form, name)]
        for role, forms in _PARTICLE_NAMES.items()
    }
    roles = {role: found if role == "id" else found[:1] for role, found in roles.items()}
    if not roles["t"] and not roles["frame"] and "T" in plain:
        roles["t"] = [plain.index("T")]
    if "frame" in chosen:
        roles["t"] = []
    roles |= {role: [chosen[role]] for role in _PARTICLE_NAMES if role in chosen}
    # Names such as centroid_x and centroid_y will do, if there is no second such pair.
    pairs = [[own["x"], own["y"]] for own in columns_by_particle(names)]
    named = _first_of(_POSITIONS, plain) or (pairs[0] if len(pairs) == 1 else [])
    roles["position"] = [chosen["x"], chosen["y"]] if "x" in chosen else named
    roles["z"] = [] if "x" in chosen else _first_of(_POSITIONS, plain, "z")
    roles["images"] = _first_of(["i{}"], plain)
    headings = [[chosen["heading"]]] if "heading" in chosen else []
    headings += [[chosen["vx"], chosen["vy"]]] if "vx" in chosen else []
    found = {role: columns for role, columns in roles.items() if columns}
    return ParticleColumns(names, found, headings or _heading_columns(names, plain))


def _heading_columns(names: Sequence[str], plain: Sequence[str]) -> list[list[int]]:
    """`ParticleColumns.headings`: angles, quaternions, directions, and last the velocity."""
    components: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        if component := COMPONENT.fullmatch(name):
            components.setdefault(component[1], []).append(i)
    found = [
        *([i] for i, name in enumerate(plain) if _ANGLE.fullmatch(name)),
        *(_first_of([form], plain, axes) for form, axes in _QUATERNIONS),
        _first_of(_DIRECTIONS, plain),
        *(own if len(own) == 4 else own[:2] for own in components.values() if 2 <= len(own) <= 4),
        _first_of(_VELOCITIES, plain),
    ]
    return [columns for columns in found if columns]


def columns_by_particle(names: Sequence[str], owners: Sequence[str] = ()) -> list[dict[str, int]]:
    """The columns of each particle of a wide table, such as x1, y1, by `x`, `y`, `theta` and so on.

    Columns of one name belong to successive particles, unless `owners` names the particle of each.
    Then only its first position counts.
    """
    particles: dict[object, dict[str, int]] = {}
    seen: Counter[str] = Counter()
    for i, name in enumerate(map(without_unit, names)):
        if part := _OF_ONE_PARTICLE.search(name):
            seen[name] += 1
            rest = name[: part.start()], name[part.end() :], seen[name]
            owner = owners[i] if i < len(owners) else rest
            particles.setdefault(owner, {}).setdefault(part[0].lower(), i)
    return [own for own in particles.values() if {"x", "y"} <= own.keys()]


def _first_of(forms: Sequence[str], plain: Sequence[str], axes: str = "xy") -> list[int]:
    """The columns of the first of these forms of name that the table has for each axis."""
    for form in forms:
        wanted = [form.format(axis) for axis in axes]
        if all(plain.count(name) == 1 for name in wanted):
            return [plain.index(name) for name in wanted]
    return []


def plain_name(name: str) -> str:
    """A column's name in lower case, without its unit or any spaces, dots, dashes or underscores.

    `T` stays as it is, since it may be a temperature, and a `COMPONENT` has no name.
    """
    name = "" if COMPONENT.fullmatch(name) else without_unit(name)
    return name if name == "T" else re.sub(r"[\s._-]", "", name.lower())


def first_word(name: str) -> str:
    """The first word of a column's name."""
    return without_unit(name).partition(" ")[0]


def spellings(name: str) -> set[str]:
    """The forms in which a name in a series is looked up among the known names."""
    name = name.replace(" ", "_").replace("-", "_")
    # LAMMPS puts v_, c_ or f_ before a name. Case matters only in a symbol.
    forms = {name, name[2:] if name[:2] in ("v_", "c_", "f_") else name}
    return {word if len(word) == 1 else word.lower() for word in forms}


def is_rising(values: Iterable[float]) -> bool:
    """Whether these values rise in roughly equal steps, as times do."""
    steps = [b - a for a, b in pairwise(values)]
    return bool(steps) and all(0 < step < 1.2 * min(steps) for step in steps)


def describe_column(column: int, names: Sequence[str]) -> str:
    """A column's number from 1, with its name if it has one."""
    return f"{column + 1} ({names[column]!r:.40})" if names[column] else str(column + 1)


def describe_columns(names: Sequence[str]) -> str:
    """A clause that lists the columns by number and name, for the user to choose from."""
    if not any(names):
        return f"the file has {len(names):,} column{'s' * (len(names) > 1)}, with no names"
    listed = ", ".join(describe_column(i, names) for i in range(len(names))[:MOST_LISTED])
    more = f" and {len(names) - MOST_LISTED:,} more" if names[MOST_LISTED:] else ""
    return f"the columns are {listed}{more}"
