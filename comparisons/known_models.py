"""Whether a run is one of the models that the theory, and so the studies, assume.

Each model lists its physical options and the values that it accepts for them. A run with any
other physical option is not that model, so a new option stays out of the studies until it is
listed here. Numerical options, such as the resolution, make no difference. A run whose noise
follows a schedule is none of these models, since the theory takes the noise as fixed.
"""

# MOVED: use `record.traits`.

from collections.abc import Callable, Mapping
from typing import Any

from amplitude_pde.noise_laws import UNIFORM

from .records import Record, has_flock

# For each physical option of a model, a test of whether a value is accepted.
Accepted = Mapping[str, Callable[[Any], bool]]

DERIVED_SETS = ("exact", "local", "paper")
_PAPERS_COEFFICIENTS = {"gamma1", "gamma2", "gamma3", "gamma4", "mu", "delta", "beta", "lambda"}


def _one_of(*accepted: Any) -> Callable[[Any], bool]:
    """Return a test that accepts only the given values."""
    return lambda value: value in accepted


def _is_derived_set(coefficients: Any) -> bool:
    """Whether a `coefficients` option names a derived set, with or without values replaced."""
    if not isinstance(coefficients, Mapping):
        return coefficients in DERIVED_SETS
    replaced = {key for key, value in coefficients.items() if value is not None} - {"set"}
    return coefficients.get("set") in DERIVED_SETS and replaced <= _PAPERS_COEFFICIENTS


_VICSEK_RULE: Accepted = {"update": _one_of("forward", "backward"), "mixing": _one_of(False, True)}
_PAPERS_PARTICLES: Accepted = {"update": _one_of("forward"), "mixing": _one_of(False)}
_FLUCTUATING_KINETIC: Accepted = {"collision": _one_of("enskog"), "fluctuations": _one_of(True)}
_FULL_EQUATIONS: Accepted = {
    "equations": _one_of("full"),
    "coefficients": _is_derived_set,
    "fluctuations": _one_of(False, True),
    "smoothing": lambda length: length > 0,
    "terms": _one_of({}),
    "parameters": _one_of({}),
}


def physical_options(record: Record) -> dict[str, Any]:
    """Return the options of a run that are set, leaving out the numerical ones."""
    return {
        key: value
        for key, value in record.options.items()
        if key not in record.numerical_options and value is not None
    }


def _is_model(record: Record, kind: str, accepted: Accepted) -> bool:
    """Whether a run is of `kind` at a fixed noise, and `accepted` accepts each physical option."""
    if record.kind != kind or record.schedule:
        return False
    return all(
        key in accepted and accepted[key](value) for key, value in physical_options(record).items()
    )


def is_topological(record: Record) -> bool:
    """Whether a run's particles follow a fixed number of nearest neighbours, however far away."""
    return record.options.get("neighbours") is not None


def theory_applies(record: Record) -> bool:
    """Whether a run may be held against the theory: its noise is fixed, and its rule is metric."""
    return not (record.schedule or is_topological(record))


def is_derived(record: Record) -> bool:
    """Whether a run is of a continuum model that was derived from alignment within a radius R0."""
    if record.kind == "amplitude":
        return _is_derived_set(record.options.get("coefficients"))
    return record.kind == "kinetic"


def follows_vicsek_rule(record: Record) -> bool:
    """Whether a run is of simulated particles that align with all their neighbours within R0.

    Any noise law and either update count, and the positions may be redrawn at every step.
    """
    return _is_model(record, "vicsek", _VICSEK_RULE)


def obeys_molecular_chaos(record: Record) -> bool:
    """Whether a run follows the Vicsek rule with its positions redrawn at every step."""
    return follows_vicsek_rule(record) and bool(record.options.get("mixing"))


def is_papers_model(record: Record) -> bool:
    """Whether a run is of the particles for which the paper derives its equations.

    They follow the Vicsek rule (eqs. 2 and 4) with uniform noise and the forward update, and their
    positions are not redrawn. A forcing is allowed.
    """
    has_uniform_noise = has_flock(record) and record.flock.noise == UNIFORM
    return has_uniform_noise and _is_model(record, "vicsek", _PAPERS_PARTICLES)


def solves_full_equations(record: Record) -> bool:
    """Whether a run solves the amplitude equations (eqs. 43–44), with no term dropped or added.

    The coefficients must be a derived set, in which single values may be replaced. Coefficients
    that were fitted to particles do not count. Fluctuations are allowed.
    """
    return _is_model(record, "amplitude", _FULL_EQUATIONS)


def is_fluctuating_kinetic(record: Record) -> bool:
    """Whether a run solves the kinetic equation with shot noise, and with no other physics."""
    has_fluctuations = bool(record.options.get("fluctuations"))
    return has_fluctuations and _is_model(record, "kinetic", _FLUCTUATING_KINETIC)
