"""The keys under a flock's `initial`: plane waves, formulas, arrays or a file."""

import hashlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from amplitude_pde import Flock, initial, profiles
from amplitude_pde.doubts import Doubt
from amplitude_pde.initial import Fields, Resolution
from amplitude_pde.numerics import formulas
from amplitude_pde.numerics.arrays import Array

from ..setting import Setting
from ..values import Integer, Invalid, Number, Strict, Word, blaming
from .base import GivenStart

FIELDS = ("r", "wx", "wy")
PARTICLES = ("x", "y", "theta")
LABEL = re.compile(r"array-[\dx]*-[\da-f]{16}")
# Particles that lie about the origin, in less than this share of the box, may be in another unit.
SMALL_SHARE = 0.1
ONE_KIND = (
    "give either from, or w and modes, or the fields r, wx and wy, or for particles x, y and theta"
)


@dataclass(frozen=True)
class GivenArray:
    """An array of real numbers under `initial`. Two are equal if their labels are.

    Attributes:
        label: The shape and a hash of the values, as in `array-64x64-3fa9c1d2e0b4a7c5`.
        values: A copy of the values; None in the description of a stored run.
    """

    label: str
    values: Array | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, given: Any) -> Self:
        """Copy an array or nested lists. Raises `ValueError` unless they hold finite numbers."""
        if np.ma.is_masked(given):
            raise ValueError("has masked values; fill them in")
        try:
            array = np.asarray(given)
            if array.dtype.kind not in "biufU":
                raise ValueError
            values = np.array(array, "<f8", order="C")
        except (ValueError, MemoryError):
            raise ValueError("expected real numbers, in rows of equal length") from None
        if not values.size:
            raise ValueError("is empty")
        is_faulty = ~(abs(values) <= 1e100)
        if is_faulty.any():
            index = [int(i) for i in np.unravel_index(is_faulty.argmax(), values.shape)]
            raise ValueError(f"is {values[*index]:g} at the index {index}, and must be finite")
        shape = "x".join(map(str, values.shape))
        return cls(f"array-{shape}-{hashlib.sha256(values.data).hexdigest()[:16]}", values)


def _formula_or_array(typed: Any) -> str | GivenArray:
    """Return a formula as its text, and nested lists or the label of an array as a `GivenArray`."""
    if isinstance(typed, list):
        return GivenArray.of(typed)
    if not isinstance(typed, str):
        raise ValueError('expected a formula, as in "0.5*cos(2*pi*x/Lx)", or an array')
    return GivenArray(typed) if LABEL.fullmatch(typed) else typed


Profile = Annotated[
    str | GivenArray,
    PlainValidator(_formula_or_array, json_schema_input_type=str | float | list[Any]),
    PlainSerializer(lambda profile: getattr(profile, "label", profile), return_type=str),
]


class FieldWave(Strict):
    """A plane wave in one initial field: cos·cos(k·x) + sin·sin(k·x), with k = 2π(n/Lx, m/Ly)."""

    field: Annotated[Literal["r", "wx", "wy"], Word]
    """The field that the wave is added to."""
    n: Integer = 0
    """Its number of wavelengths along x."""
    m: Integer = 0
    """Its number of wavelengths along y."""
    cos: Number = 0.0
    """The amplitude of its cosine."""
    sin: Number = 0.0
    """The amplitude of its sine."""

    def build(self) -> initial.Wave:
        """Return the `initial.Wave` that these keys describe."""
        return initial.Wave(self.field, self.n, self.m, self.cos, self.sin)


class InitialFields(GivenStart):
    """The fields at t = 0: formulas or arrays; a uniform current plus plane waves; or a file."""

    r: Profile | None = None
    """The density less rho0: a formula in x, y, Lx, Ly and rho0, or an array shaped (y, x)."""
    wx: Profile | None = None
    """The current along x, which is the density times the mean heading. Its formula may hold r."""
    wy: Profile | None = None
    """The current along y."""
    w: tuple[Number, Number] | None = None
    """The uniform current, rho0 times Z."""
    modes: tuple[FieldWave, ...] = ()
    """Plane waves {field, n, m, cos, sin}, which are added to the uniform state."""

    @property
    def profiles(self) -> dict[str, str | GivenArray]:
        """The formulas and arrays that are given, by name."""
        given = {name: getattr(self, name, None) for name in (*FIELDS, *PARTICLES)}
        return {name: profile for name, profile in given.items() if profile is not None}

    @property
    def arrays(self) -> dict[str, Array]:
        """The values of the arrays that are given, by name."""
        values = {name: getattr(profile, "values", None) for name, profile in self.profiles.items()}
        return {name: array for name, array in values.items() if array is not None}

    @property
    def frame_file(self) -> str | None:
        """The path of the run or trajectory whose last frame is the start; else None."""
        return None if self.profiles else self.file

    @property
    def is_own(self) -> bool:
        """Whether the fields at t = 0 are the user's formulas or arrays."""
        return bool(self.profiles)

    def check_one_kind(self) -> None:
        """Raise `Invalid` if keys of different kinds of start are given together."""
        names = self.profiles.keys()
        # The arrays of an .npz file stand beside its path.
        has_formula = any(isinstance(profile, str) for profile in self.profiles.values())
        kinds = (
            self.file is not None and (has_formula or not names),
            self.w or self.modes,
            names & {*FIELDS},
            names & {*PARTICLES},
        )
        if sum(map(bool, kinds)) > 1:
            raise Invalid("initial", ONE_KIND)

    def waves(self) -> list[initial.Wave]:
        """Return the plane waves under `modes`. Raises `Invalid` for one that cannot exist."""
        waves = []
        for i, keys in enumerate(self.modes):
            with blaming(f"initial.modes.{i}"):
                waves.append(keys.build())
        return waves

    def from_waves(self, resolution: Resolution) -> Fields:
        """Return `w` plus the `modes` on a grid. Raises `Invalid` if a wave is too short for it."""
        self.check_waves_fit(resolution)
        return initial.from_waves(resolution, self.w or (0, 0), self.waves())

    def check_waves_fit(self, resolution: Resolution) -> None:
        """Raise `Invalid` if one of the `modes` is too short for the grid."""
        for i, wave in enumerate(self.waves()):
            with blaming(f"initial.modes.{i}"):
                wave.check_fits(resolution)

    def fine_fields(self, flock: Flock, least: Resolution = (1, 1)) -> Fields:
        """Return the fields, with the mean of r removed. Raises `Invalid` if they are faulty.

        They are on the grid of the arrays, or else on a fine one that has `least` points or more.
        """
        grid = self._grid(flock, least)
        if not self.profiles:
            return self.from_waves(grid)
        return _evaluated(self, flock.rho0, (flock.Lx, flock.Ly), grid)[0]

    def check_possible(self, flock: Flock, as_particles: bool) -> None:
        """Raise `Invalid` if the density is negative, or `as_particles` if |w| exceeds it."""
        fields, mean = self.fine_fields(flock), self._removed_mean(flock)
        key = "initial.r" if self.r else "initial"
        try:
            profiles.check_density(fields, flock)
            key = "initial"
            if as_particles:
                profiles.check_current(fields, flock)
        except ValueError as error:
            removal = f", once the mean of r, {mean:.4g}, is removed" if mean else ""
            raise Invalid(key, f"{error}{removal}") from None

    def notes(self, setting: Setting) -> list[str]:
        """Return remarks on a mean of r that is removed, and on arrays that seem transposed."""
        flock = setting.flock
        notes, mean = [], self._removed_mean(flock)
        if mean:
            notes.append(
                f"the mean of initial.r, {mean:.4g}, is removed, so that the mean density is rho0"
            )
        if self.arrays.keys() & {*FIELDS}:
            nx, ny = self._grid(flock, (1, 1))
            if nx != ny and math.isclose(nx / ny, flock.Ly / flock.Lx, rel_tol=0.05):
                text = (
                    f"the initial arrays have {nx} points along x and {ny} along y, in a box of "
                    f"{flock.Lx:.4g} × {flock.Ly:.4g}; if they are (x, y), transpose them"
                )
                notes.append(Doubt("transposed start", text))
        return notes

    def _removed_mean(self, flock: Flock) -> float:
        """Return the mean that is removed from r, or 0 if it is only round-off."""
        if not self.r:
            return 0.0
        return _evaluated(self, flock.rho0, (flock.Lx, flock.Ly), self._grid(flock, (1, 1)))[1]

    def _grid(self, flock: Flock, least: Resolution) -> Resolution:
        """Return the grid of the arrays, or else a fine one. Raises `Invalid` for a bad shape."""
        shapes = {name: array.shape for name, array in self.arrays.items() if array.ndim}
        for name, shape in shapes.items():
            if len(shape) != 2:
                cause = f"has the shape {shape}, and must have (y, x); a profile along x is (1, x)"
                raise Invalid(f"initial.{name}", cause)
        if len({*shapes.values()}) > 1:
            listed = ", ".join(f"{name} has {shape}" for name, shape in shapes.items())
            raise Invalid("initial", f"the arrays must share one shape, but {listed}")
        if shapes:
            ny, nx = next(iter(shapes.values()))
        else:
            nx, ny = map(max, profiles.fine_resolution(flock), least)
        return nx, ny


class InitialParticles(InitialFields):
    """The particles at t = 0: given one by one, drawn from given fields, or read from a file."""

    x: Profile | None = None
    """An array of each particle's x. Positions outside the box are wrapped."""
    y: Profile | None = None
    """An array of each particle's y."""
    theta: Profile | None = None
    """Each particle's heading in radians: an array, or a formula in its x and y."""

    @property
    def lists_particles(self) -> bool:
        """Whether the particles are given one by one."""
        return bool(self.profiles.keys() & {*PARTICLES})

    @property
    def is_own(self) -> bool:
        """Whether the user gave the particles at t = 0, or the fields that they are drawn from."""
        return not self.frame_file

    def listed_particles(self, flock: Flock, N: int) -> tuple[Array, Array]:
        """Return the positions (N, 2) and headings (N,). Raises `Invalid` if they are faulty."""
        arrays = self.arrays
        for name in PARTICLES:
            if name not in self.profiles:
                raise Invalid(f"initial.{name}", "is missing; particles need x, y and theta")
            shape = arrays[name].shape if name in arrays else ()
            if shape != (N,) and (shape or name != "theta"):
                found = f"has the shape {shape}" if shape else "is no array"
                cause = f"{found}, and must have a value for each of the {N} particles"
                raise Invalid(f"initial.{name}", cause)
        box = flock.Lx, flock.Ly
        x, y = arrays["x"] % flock.Lx, arrays["y"] % flock.Ly
        headings = _values_of(self, "theta", flock.rho0, box, {"x": x, "y": y})
        return np.column_stack([x, y]), headings

    def notes(self, setting: Setting) -> list[str]:
        """Return the remarks on given fields, and warnings of particles in other units."""
        notes = super().notes(setting)
        largest = abs(self.arrays.get("theta", np.zeros(1))).max()
        if largest > 2 * math.tau:
            text = f"initial.theta reaches {largest:.4g}, and is read in radians"
            notes.append(Doubt("headings in degrees", text))
        return notes + (unit_warnings(self.arrays, setting.flock) if self.lists_particles else [])


def unit_warnings(particles: Mapping[str, Array], flock: Flock) -> list[str]:
    """Return a warning if the particles' x and y seem scaled, as to [0, 1), and not lengths."""
    positions = np.array([particles["x"], particles["y"]])
    extent = np.ptp(positions, axis=1)
    share = extent.prod() / flock.area
    if not (0 < share < SMALL_SHARE and all(positions.min(axis=1) < 0.1 * extent)):
        return []
    percent = float(f"{100 * share:.1g}")
    text = (
        f"the initial particles fill {percent:g}% of the box of {flock.Lx:.4g} × "
        f"{flock.Ly:.4g}, about its origin; x and y are read in the unit of L"
    )
    return [Doubt("positions in another unit", text)]


@lru_cache(maxsize=2)
def _evaluated(
    keys: InitialFields, rho0: float, box: tuple[float, float], grid: Resolution
) -> tuple[Fields, float]:
    """Return the fields on a grid, and the mean that was removed from r, with 0 for round-off.

    The result is kept, since a sweep asks for it again at every point.
    """
    (nx, ny), (Lx, Ly) = grid, box
    points = {"x": np.arange(nx)[None, :] * Lx / nx, "y": np.arange(ny)[:, None] * Ly / ny}
    given = _values_of(keys, "r", rho0, box, points)
    r = given - given.mean()
    mean = float(given.mean()) if abs(given.mean()) > 1e-6 * rho0 else 0.0
    # The grid misjudges the mean of a formula with jumps, which must not make a void negative.
    depth = -r.min() / rho0
    if mean and isinstance(keys.r, str) and 1 < depth < 1.01:
        r /= depth
    wx, wy = (_values_of(keys, name, rho0, box, points | {"r": r}) for name in ("wx", "wy"))
    return Fields(r, wx, wy), mean


def _values_of(
    keys: InitialFields,
    name: str,
    rho0: float,
    box: tuple[float, float],
    points: Mapping[str, Array],
) -> Array:
    """Return the array or formula `name` at the points, or 0 if it is not given.

    `points` has the variables that a formula may hold. Raises `Invalid` for a faulty formula.
    """
    x, y = np.broadcast_arrays(points["x"], points["y"])
    profile = keys.profiles.get(name, "0")
    if isinstance(profile, GivenArray):
        return np.broadcast_to(keys.arrays[name], x.shape)
    variables = {variable: formulas.Term(variable) for variable in points}
    numbers = {"Lx": box[0], "Ly": box[1], "rho0": rho0, "pi": math.pi}
    with blaming(f"initial.{name}"):
        values = formulas.evaluate(formulas.parse(profile, variables, numbers), **points)
    is_faulty = ~(abs(values) <= 1e100)
    if is_faulty.any():
        first = is_faulty.argmax()
        place = f"x = {x.flat[first]:.4g}, y = {y.flat[first]:.4g}"
        raise Invalid(f"initial.{name}", f"has no finite real value at {place}")
    return values
