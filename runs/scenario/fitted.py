"""The file of coefficients that a fit writes, and that `coefficients: {from: ...}` reads."""

import math
from pathlib import Path

from amplitude_pde import Flock
from amplitude_pde.equations.general import NAMES

from ..errors import BadInput
from ..formats.text import read_text
from ..models.amplitude import AmplitudeModel
from ..models.base import Model
from ..models.coefficients import FittedFlock, GeneralKeys
from ..setting import AGREEMENT, Setting
from ..values import Invalid
from .document import parse
from .schema import validate

LARGEST_FILE = 64 * 1024


def with_file_values(model: Model, setting: Setting) -> tuple[Model, list[str]]:
    """The model with the values of its file of coefficients filled in, and warnings about them.

    Values that the scenario gives are kept. If it gives them all, as a stored run does, the file
    need not exist. Raises `Invalid` if it is needed and cannot be read.
    """
    if not isinstance(model, AmplitudeModel) or isinstance(model.coefficients, str):
        return model, []
    keys = model.coefficients
    missing = [name for name in NAMES if getattr(keys, name) is None]
    if keys.file is not None and (missing or Path(keys.file).exists()):
        try:
            content = _read(Path(keys.file))
        except BadInput as error:
            raise Invalid("coefficients.from", "; ".join(error.args)) from None
        given = ({k: v for k, v in source if v is not None} for source in (content, keys))
        keys = keys.model_copy(update={"filter_length": 0.0} | next(given) | next(given))
    warnings = _other_flock(keys.flock or FittedFlock(), setting.flock)
    if keys.verdict not in (None, "meets"):
        warnings.append(
            f"the fit's own test did not pass these coefficients: its verdict is {keys.verdict}"
        )
    if keys.noise and (keys.file or keys.verdict) and not model.fluctuations:
        warnings.append(
            "the coefficients were fitted together with their noise, and do not describe the "
            "particles without it; set fluctuations: true"
        )
    return model.model_copy(update={"coefficients": keys}), warnings


def _read(path: Path) -> GeneralKeys:
    """Read and check a file of coefficients. Raises `BadInput` with the line of each fault."""
    document = parse(read_text(path, LARGEST_FILE), str(path))
    content = validate(GeneralKeys, document.tree, document.fault)
    document.raise_faults()
    assert content
    if content.sound is None or content.diffusion is None:
        raise BadInput(f"{path}: has no sound or no diffusion, so it is cut short or not a fit's")
    return content


def _other_flock(fitted: FittedFlock, flock: Flock) -> list[str]:
    """A warning if the flock differs from the fitted one in more than its box."""
    differences = []
    for key in "eta", "rho0", "M", "R0", "v0":
        then, now = getattr(fitted, key), getattr(flock, key)
        if then is not None and not math.isclose(then, now, rel_tol=AGREEMENT):
            differences.append(f"{key} = {then:.6g}, not {now:.6g}")
    if fitted.noise not in (None, flock.noise.name):
        differences.append(f"{fitted.noise} noise, not {flock.noise.name}")
    if not differences:
        return []
    return [f"the coefficients were fitted at {'; '.join(differences)}, and hold only there"]
