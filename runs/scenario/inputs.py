"""What a model takes from outside the scenario's text: arrays, a start, or a file of coefficients.

Arrays and coefficients are copied into the model's keys and travel with it, so no worker reads the
user's file.
"""

import math
import os
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.doubts import Doubt, prefixed
from amplitude_pde.equations.terms import TERMS

from ..errors import BadInput
from ..formats.npz import is_npz, read_npz
from ..formats.text import read_text
from ..models.amplitude import AmplitudeModel
from ..models.base import Model
from ..models.coefficients import FittedFlock, GeneralKeys
from ..models.initial import (
    FIELDS,
    ONE_KIND,
    PARTICLES,
    GivenArray,
    InitialFields,
    InitialParticles,
)
from ..models.vicsek import VicsekModel
from ..run import Run
from ..setting import AGREEMENT
from ..values import Invalid
from .document import DEEPEST, Key, parse
from .schema import validate

BUNDLED = Path(__file__).parents[1] / "coefficients"
LARGEST_FILE = 64 * 1024
# A fit leaves out the other terms unless it finds them, and so does a file that is older than they.
_IN_A_SWEEP = [name for name, term in TERMS.items() if term.fitted != "if clear"]
_AT_ONE_NOISE = [name for name in _IN_A_SWEEP if TERMS[name].fitted != "in a sweep"]
# Arrays by their labels.
SetAside = dict[str, GivenArray]


def set_aside(value: Any, arrays: SetAside, path: Key = ()) -> Any:
    """Return a scenario or its overrides with a label for each array under `initial`.

    The arrays are added to `arrays`, since they are too large to be read as YAML. Raises
    `BadInput` for one that does not hold finite real numbers.
    """
    if isinstance(value, Mapping) and len(path) <= DEEPEST:
        return {k: set_aside(v, arrays, (*path, *str(k).split("."))) for k, v in value.items()}
    is_array = isinstance(value, list | tuple) or (hasattr(value, "__array__") and np.ndim(value))
    if not is_array or "initial" not in path:
        return value
    if "sweep" in (path[0], *path[2:]):
        swept_key = tuple(part for part in path if part != "sweep")
        return [set_aside(item, arrays, swept_key) for item in value]
    if path[-2:] not in [("initial", name) for name in (*FIELDS, *PARTICLES)]:
        return value
    try:
        array = GivenArray.of(value)
    except ValueError as error:
        raise BadInput(f"scenario: {'.'.join(path)}: {error}") from None
    arrays[array.label] = array
    return array.label


def with_start_arrays(model: Model, arrays: SetAside) -> tuple[Model, list[str]]:
    """Return the model with the arrays of its .npz file or of its labels, and warnings about them.

    Raises `Invalid` if the file cannot be read, or a label has no array.
    """
    keys = getattr(model, "initial", None)
    if not isinstance(keys, InitialFields):
        return model, []
    given = {name: v for name, v in keys.profiles.items() if isinstance(v, GivenArray)}
    filled = {name: arrays.get(array.label, array) for name, array in given.items()}
    warnings: list[str] = []
    if keys.file is not None and any(array.values is not None for array in filled.values()):
        raise Invalid("initial", ONE_KIND)
    if keys.file is not None and is_npz(Path(keys.file)):
        keys.check_one_kind()
        try:
            from_file, warnings = read_npz(Path(keys.file), isinstance(keys, InitialParticles))
        except BadInput as error:
            raise Invalid("initial.from", str(error)) from None
        filled |= from_file
    for name, array in filled.items():
        if array.values is None:
            cause = f"{array.label} only stands for an array, which is start/{name} in a run's file"
            raise Invalid(f"initial.{name}", cause)
    doubts: list[str] = [Doubt("arrays not read", text) for text in warnings]
    return model.model_copy(update={"initial": keys.model_copy(update=filled)}), doubts


def checked_start(run: Run, stored_digests: Container[str | None]) -> tuple[str | None, list[str]]:
    """Read and check a run's start file, if it has one. Return its hash and its warnings.

    `stored_digests` are the hashes that the runs to be resumed have stored.
    """
    if not run.model.start_file:
        return None, []
    from ..formats.starts import read_start

    path = Path(run.model.start_file)
    try:
        start = read_start(path, 0, run.setting).as_stored(stored_digests)
    except BadInput as error:
        raise Invalid("initial.from", str(error)) from None
    run.model.check_start(run.setting, start)
    return start.digest, [prefixed(f"{path.name}: ", text) for text in start.warnings]


def with_file_values(model: Model, resumed: Model | None) -> tuple[Model, list[str]]:
    """Return the model with the content of its file of coefficients, and remarks on that file.

    Values that the scenario gives are kept. The file need not exist if the scenario gives them all,
    or if `resumed`, the model of a stored run, has read it. Otherwise `Invalid` is raised.
    """
    if not isinstance(model, AmplitudeModel) or (file := model.coefficient_keys.file) is None:
        return model, []
    keys, path, notes = model.coefficient_keys, Path(file), list[str]()
    stored = resumed.coefficient_keys if isinstance(resumed, AmplitudeModel) else None
    is_gone = not os.path.exists(path)
    if is_gone and not _left_out(keys):
        return model, []
    if is_gone and stored and Path(stored.file or "").name == path.name:
        content: GeneralKeys = stored
        notes.append(f"{path.name} is not there, so the stored run gives the coefficients")
    else:
        content = read_coefficients(path)
    keys = keys.model_copy(update=_given(content) | _given(keys))
    if keys.verdict and (left_out := _left_out(keys)):
        text = f"{path.name} has no line for {', '.join(left_out)}; a missing value is taken as 0"
        notes.append(Doubt("incomplete coefficients", text))
    if keys.filter_length is None and not is_gone:
        keys = keys.model_copy(update={"filter_length": 0.0})
        if keys.verdict:
            text = f"{path.name} has no line for filter_length, so reports cannot allow for it"
            notes.append(Doubt("filter unknown", text))
    return model.model_copy(update={"coefficients": keys}), notes


def _given(keys: GeneralKeys) -> dict[str, Any]:
    return {name: value for name, value in keys if value is not None}


def _left_out(keys: GeneralKeys) -> list[str]:
    """The coefficients that every fit of its kind writes, and that are not among the `keys`."""
    written = _IN_A_SWEEP if keys.verdict_in_own_box else _AT_ONE_NOISE
    return [name for name in written if getattr(keys, name) is None]


def locate_coefficients(name: str | os.PathLike[str], base: Path = Path()) -> Path:
    """The file of coefficients that a path from `base` means, or else a bundled one's name."""
    path = base / os.path.expanduser(name)
    bundled = {text: file for file in BUNDLED.glob("*.yaml") for text in (file.stem, file.name)}
    return path if os.path.isfile(path) else bundled.get(os.fspath(name), path)


def read_coefficients(path: Path) -> GeneralKeys:
    """Read and check a file of coefficients. Raises `Invalid` with the line of each fault."""
    try:
        document = parse(read_text(path, LARGEST_FILE), str(path))
        content = validate(GeneralKeys, document.tree, document.fault)
        document.raise_faults()
    except BadInput as error:
        raise Invalid("coefficients.from", "; ".join(error.args)) from None
    assert content
    # A user's own file may leave out any term, but a fit writes its verdict first, and then all.
    if content.verdict and {"sound", "diffusion"} & {*_left_out(content)}:
        cause = "is a fit's, but has no sound or no diffusion, so it is cut short"
        raise Invalid("coefficients.from", f"{path}: {cause}")
    return content


def fit_warnings(run: Run, beside: list[Run]) -> list[str]:
    """Return the reasons to doubt that a run's fitted coefficients describe its flock.

    The flock's rule is that of the particles among the runs `beside` it, at the same point.
    """
    if not isinstance(run.model, AmplitudeModel):
        return []
    keys, warnings = run.model.coefficient_keys, list[str]()
    particles = [other.model for other in beside if isinstance(other.model, VicsekModel)]
    flock, schedule = run.setting.flock, run.setting.schedule
    if keys.flock:
        warnings += other_flock(keys.flock, flock, schedule.eta_range if schedule else [flock.eta])
        warnings += _other_rule(keys.flock, particles) + _untested_box(keys.flock, flock)
    own_box = keys.flock and keys.flock.L
    is_tested = own_box and np.allclose(own_box, (flock.Lx, flock.Ly), rtol=AGREEMENT)
    if keys.verdict not in (None, "meets") and not (
        is_tested and keys.verdict_in_own_box == "meets"
    ):
        text = f"the fit's own test did not pass these coefficients: its verdict is {keys.verdict}"
        warnings.append(Doubt("fit not passed", text))
    if keys.is_fitted and keys.is_bare and not run.model.fluctuations:
        text = (
            "the coefficients are bare: they were fitted together with their noise, and without it "
            "they order too early; set fluctuations: true"
        )
        warnings.append(Doubt("fitted with noise", text))
    return warnings


def other_flock(fitted: FittedFlock, flock: Flock, noises: Iterable[float]) -> list[str]:
    """A warning if the flock, at these noises, differs from the fitted one in more than its box."""
    differences = [*dict.fromkeys(filter(None, map(fitted.outside, noises)))]
    rounding = 0.5 / (fitted.N or math.inf)  # the fitted box held a whole number of particles
    for key in "rho0", "M", "R0", "v0":
        then, now = getattr(fitted, key), getattr(flock, key)
        tolerance = AGREEMENT + (0 if key == "v0" else rounding)
        if then is not None and not math.isclose(then, now, rel_tol=tolerance):
            differences.append(f"{key} = {then:.6g}, not {now:.6g}")
    if fitted.noise not in (None, flock.noise.name):
        differences.append(f"{fitted.noise} noise, not {flock.noise.name}")
    text = f"the coefficients were fitted at {'; '.join(differences)}, and hold only there"
    return [Doubt("fitted to another flock", text)] if differences else []


def _untested_box(fitted: FittedFlock, flock: Flock) -> list[str]:
    """A warning if the box is longer than the largest in which a fit is tested."""
    if not fitted.L or (times := max(flock.Lx, flock.Ly) / np.max(fitted.L)) <= 2 + AGREEMENT:
        return []
    text = (
        f"the box is {times:.3g} times as long as the fitted one, and no fit is tested beyond "
        "twice that; near the transition W can be far off, so fit in a box nearer to this one"
    )
    return [Doubt("box beyond the tests", text)]


def _other_rule(fitted: FittedFlock, particles: list[VicsekModel]) -> list[str]:
    """A warning if there are particles, and none of them follow the rule that was fitted."""
    rule = fitted.model_dump(include={*VicsekModel.model_fields}, exclude_none=True)
    if fitted.eta is not None:  # particles of a scenario, whose rule is metric unless it is named
        rule = {"neighbours": None, "rule": None} | rule
    others = [dict(each) | {"rule": each.own_rule} for each in particles]
    differing = [[key for key in rule if other[key] != rule[key]] for other in others]
    if not (differing and all(differing)):
        return []

    def spelt(values: Mapping[str, Any]) -> str:
        given = {key: values[key] for key in differing[0]}
        usual = {"neighbours": "alignment within R0", "rule": "the Vicsek rule"}
        return " and ".join(f"{k}: {v}" if v else usual[k] for k, v in given.items())

    text = (
        f"the coefficients were fitted to particles with {spelt(rule)}, and this scenario's have "
        f"{spelt(others[0])}"
    )
    return [Doubt("fitted to another rule", text)]
