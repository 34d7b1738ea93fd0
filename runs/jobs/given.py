"""The option `coefficients` of `theory` and `branch`, where it is a file or a mapping."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from amplitude_pde import Flock
from amplitude_pde.equations.coefficients import COEFFICIENT_SETS, extended_family
from amplitude_pde.flock import mean_neighbours
from amplitude_pde.given import Given
from amplitude_pde.noise_laws import NOISE_LAWS
from amplitude_pde.stability import critical_noise

from ..errors import bad_option
from ..models.coefficients import FittedFlock, GeneralKeys
from ..scenario.inputs import locate_coefficients, other_flock, read_coefficients
from ..scenario.schema import validate
from ..values import Invalid

BARE = (
    "the coefficients are bare: they describe the particles only together with their noise term, "
    "which is left out here. Without it they order too early, so their onset, waves and bands are "
    "not the particles'"
)


def completed(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return a command's arguments with the content of a file under `coefficients`.

    The flock that the coefficients were fitted to supplies the arguments that are not given.
    """
    given = {name: value for name, value in arguments.items() if value is not None}
    source = given.get("coefficients", "exact")
    if isinstance(source, str) and source.lower() in COEFFICIENT_SETS:
        return given
    keys = _keys(source)
    fitted = keys.flock or FittedFlock()
    M = fitted.rho0 and fitted.R0 and mean_neighbours(fitted.R0, fitted.rho0)
    own: dict[str, Any] = {"M": fitted.M or M or fitted.neighbours}
    own |= {"rho0": fitted.rho0, "v0": fitted.v0}
    if _is_angle(fitted):
        own |= {"noise": fitted.noise, "eta": fitted.single_eta}
    values = keys.model_dump(mode="json", exclude_none=True)
    return {name: value for name, value in own.items() if value} | given | {"coefficients": values}


def _keys(source: Any) -> GeneralKeys:
    """Check a mapping of coefficients, which may name a file under `from`; or read a file."""

    def refuse(key: Sequence[str], cause: str) -> None:
        raise bad_option("coefficients", f"{'.'.join(key)}: {cause}")

    values = dict(source) if isinstance(source, Mapping) else {"from": source}
    if "from" in values:
        file = values.pop("from")
        if not (
            isinstance(file, str | os.PathLike) and (path := locate_coefficients(file)).exists()
        ):
            expected = f"{', '.join(COEFFICIENT_SETS)} or a file of coefficients"
            raise bad_option("coefficients", f"expected {expected}, not {str(file)!r:.200}")
        try:
            values = read_coefficients(path).model_dump(exclude_none=True) | values
        except Invalid as fault:
            raise bad_option("coefficients", fault.cause) from None
    keys = validate(GeneralKeys, values, refuse)
    assert keys
    if keys.terms:
        refuse(["terms"], "only a run can solve terms of your own; here, use a fit without them")
    return keys


def along_noise(keys: GeneralKeys, flock: Flock, at: float | None) -> tuple[Given, list[str]]:
    """Return the coefficients as a function of the noise, and sentences on what that assumes.

    Plain numbers hold at the noise of their fit, or else `at` that noise. If neither is known,
    `growth` is taken to vanish at kinetic theory's onset. Raises `ValueError` if they are faulty.
    """
    fitted, notes = keys.flock or FittedFlock(), []
    if keys.has_formulas:
        given = Given.of(flock, partial(keys.general, flock), fitted.eta_range)
        notes += extrapolated(keys, "the onset", given.eta_c)
    else:
        numbers = keys.general(flock, math.nan)
        at = fitted.single_eta if _is_angle(fitted) and fitted.single_eta else at
        origin = f"The coefficients hold at η = {at or 0:g} alone"
        if not at:
            origin = (
                f"The coefficients have growth = {numbers.growth:g} at a noise that is not known, "
                "so η is only a label here: growth is taken to vanish at kinetic theory's η_c"
            )
            numbers, at = replace(numbers, growth=0.0), critical_noise(flock.M, flock.noise)
        given = Given.of(flock, extended_family(numbers, at, flock.noise))
        notes.append(
            "only growth is varied with the noise, as ln⟨cos ξ⟩ of the noise ξ plus a constant; "
            f"all other coefficients are held fixed. {origin}"
        )
    if keys.is_bare:
        notes.insert(0, BARE)
    # The options hold only a law of noise that is an angle, and plain numbers only their own η.
    ignored = {} if _is_angle(fitted) else {"noise": None}
    ignored |= {} if keys.has_formulas else {"eta": None}
    notes += other_flock(fitted.model_copy(update=ignored), flock, [flock.eta])
    if keys.verdict not in (None, "meets"):
        notes.append(f"the verdict of the fit's own test is {keys.verdict}")
    return given, notes


def extrapolated(keys: GeneralKeys, result: str, eta: float | None) -> list[str]:
    """A warning if a `result` lies at a noise outside the range of the formulas."""
    outside = keys.has_formulas and keys.flock and eta and keys.flock.outside(eta)
    return [f"{result} is extrapolated: the formulas were fitted at {outside}"] if outside else []


def _is_angle(fitted: FittedFlock) -> bool:
    """Whether the noise of the fitted flock is known to be an angle."""
    return any(law.angular and name == fitted.noise for name, law in NOISE_LAWS.items())
