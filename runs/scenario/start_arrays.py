"""How the arrays of a start reach a model: from a Python dict, or from an .npz file.

Once they are in the model they travel with it, so no worker reads the user's file.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadInput
from ..formats.npz import is_npz, read_npz
from ..given_arrays import FIELDS, PARTICLES, GivenArray
from ..models.base import Model
from ..models.initial import ONE_KIND, InitialFields, InitialParticles
from ..values import Invalid
from .document import DEEPEST, Key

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
    return model.model_copy(update={"initial": keys.model_copy(update=filled)}), warnings
