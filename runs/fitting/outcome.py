"""What a match is turned into: its stored numbers, and the scenario that tests it."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from amplitude_pde import GeneralCoefficients, Problem, exact_coefficients, ordered
from amplitude_pde.equations.terms import TERMS
from comparisons.records import Record
from comparisons.studies.fit.measure import (
    ALL,
    DERIVED,
    FITTED,
    LARGER,
    PARTICLES,
    REGRESSED,
    WITHOUT,
    Fit,
    deciding,
    ending,
    trials,
)

from ..models.vicsek import VicsekModel
from .economy import finest
from .match import Match
from .observation import Observation

# The steps after the burn-in in each of two replicas: of the runs that give the verdict, in the
# same and in the larger box, and of those that only show what the fit began from.
TEST_STEPS, LARGER_STEPS, BEFORE_STEPS = 20_000, 16_000, 3_000
BURN_IN = 1_000
LONGER = 4  # the factor by which a test that is too imprecise is lengthened
ORDERED_ABOVE = 0.2  # a flock with a larger mean W is tested from an ordered start


def summary(seen: Observation, found: Match) -> Fit:
    """The fit's numbers, as they are stored and reported."""
    flock, regression = seen.smooth.flock, found.start.regression
    keys: dict[str, Any] = {"N": round(flock.N), "rho0": _rounded(flock.rho0, 12)}
    keys["L"] = [_rounded(flock.Lx, 12), _rounded(flock.Ly, 12)]
    keys |= {"R0": _rounded(flock.R0, 12), "v0": flock.v0}
    if not math.isnan(flock.eta):
        keys |= {"eta": flock.eta, "noise": flock.noise.name}
    rule = seen.particles.options if seen.particles else {}
    keys |= {key: rule[key] for key in ("neighbours", "update") if rule.get(key)}
    if seen.particles and isinstance(model := seen.particles.model, VicsekModel) and model.own_rule:
        keys["rule"] = model.own_rule
    regressed = {
        name: [_rounded(value), regression.errors[name]]
        for name, value in regression.values.items()
    }
    terms = {formula: regressed.pop(formula) for formula in found.start.own_factors}
    derived, fitted = _derived(seen), _values(found.fitted)
    notes = found.start.notes + ([] if found.errors else ["Too few trials survived to match."])
    shift = found.economy and found.economy.shift
    return Fit(
        source=seen.source,
        flock=keys,
        filter_length=seen.smooth.length,
        steps=(seen.whole or seen.record).series["W"].size,
        derived=_values(derived) if derived else {},
        regressed=regressed,
        matched={name: [fitted[name], error] for name, error in found.errors.items()},
        coefficients=fitted,
        notes=notes,
        warnings=seen.warnings,
        frames=seen.trajectory.frames if seen.trajectory else 0,
        reading=seen.trajectory.reading if seen.trajectory else "",
        suspects=seen.suspects,
        numerics=_numerics(seen, found),
        numerics_shift=[shift.mean, shift.error] if shift else [],
        terms=terms,
    )


def test_scenario(seen: Observation, found: Match, seed: int) -> dict[str, Any]:
    """The keys of the scenario that tests a fit.

    A scenario's particles are run again with another seed, and in a larger box. A trajectory has
    its held-back part instead, so only the equations are run. Equations with the user's own terms
    are run beside those that were fitted without them.
    """
    flock, W, particles = seen.smooth.flock, seen.record.W, seen.particles
    plain = found.plain
    initial = "ordered" if W and W.mean > ORDERED_ABOVE else "disordered"
    shared = {"kind": "amplitude", "engine": "native", "fluctuations": True, "initial": initial}
    short = {"duration": BURN_IN + BEFORE_STEPS}

    def equations(
        coefficients: GeneralCoefficients, label: str, of: Match = found
    ) -> dict[str, Any]:
        keys, terms = shared | {"label": label}, of.start.terms
        try:
            ordered.pitchfork(flock, coefficients)
        except ValueError:  # there is no ordered state to start from
            keys["initial"] = "disordered"
        values = _values(coefficients) | {
            "filter_length": seen.smooth.length,
            "numerics": _numerics(seen, of),
        }
        return keys | {"coefficients": values | ({"terms": terms} if terms else {})}

    models: dict[str, Any] = {}
    if particles:
        models[PARTICLES] = particles.options | {"initial": initial, "label": "unseen particles"}
        models[PARTICLES]["duration"] = BURN_IN + 2 * TEST_STEPS  # they cost little
        models[PARTICLES].pop("observables", None)  # which no test reads
        if "rule" not in particles.options:
            models[PARTICLES].pop("parameters", None)
        if particles.setting.forcing:
            models[PARTICLES]["forcing"] = vars(particles.setting.forcing)
    if _derived(seen):
        models[DERIVED] = shared | short | {"label": "derived coefficients"}
    models[REGRESSED] = equations(found.start.coefficients, "regression alone") | short
    without = partial(equations, label="fitted without your terms", of=plain or found)
    if plain:
        models[WITHOUT] = without(plain.first)
    models[FITTED] = equations(found.first, "fitted equations")
    if particles:
        larger = {"flock": {"L": [2 * flock.Lx, 2 * flock.Ly]}, "duration": BURN_IN + LARGER_STEPS}
        models[PARTICLES + LARGER] = models[PARTICLES] | larger
        if plain:
            models[WITHOUT + LARGER] = without(plain.fitted) | larger
        models[FITTED + LARGER] = equations(found.fitted, "fitted equations") | larger
    else:
        models[FITTED + ALL] = equations(found.fitted, "fitted equations")
    # The equations run for at least as long as a trajectory, whose errors then prevail.
    steps = max(TEST_STEPS, seen.whole.series["W"].size // 2 if seen.whole else 0)
    return {
        "flock": {"rho0": flock.rho0, "L": [flock.Lx, flock.Ly], "M": flock.M, "v0": flock.v0}
        # The fitted equations make no use of η, which a trajectory does not give.
        | {"eta": 0 if math.isnan(flock.eta) else flock.eta, "noise": flock.noise.name},
        "duration": BURN_IN + steps,
        "burn_in": BURN_IN,
        "replicas": 2,
        "modes": 1,
        "seed": (seed + 1) % 2**64,
        "models": models,
    }


def longer_tests(scenario: dict[str, Any], records: Sequence[Record], fit: Fit) -> list[str]:
    """Assignments that lengthen each test of the fitted equations whose errors are too large."""
    assignments = []
    for trial in deciding(trials(records, fit.filter_length)):
        if trial.shortfall > 1:
            models = trial.pair.a.model, trial.pair.b.model, WITHOUT + ending(trial.pair.a)
            for model in filter(scenario["models"].get, models):
                duration = scenario["models"][model].get("duration", scenario["duration"])
                assignments.append(f"models.{model}.duration={LONGER * duration}")
    return assignments


def _numerics(seen: Observation, found: Match) -> dict[str, float]:
    """The keys under `numerics` in the file of coefficients."""
    numerics = found.economy.numerics if found.economy else finest(seen.smooth)
    # The step is rounded up, so that ⅓ still divides a unit of time into three.
    keys = vars(numerics) | {"dt": math.ceil(1000 * numerics.dt) / 1000}
    return {key: value for key, value in keys.items() if value}


def _derived(seen: Observation) -> GeneralCoefficients | None:
    """The `exact` coefficients in the general form; None where kinetic theory gives none."""
    run = seen.particles
    if not run or not run.model.traits().metric or run.setting.forcing:
        return None
    flock = seen.smooth.flock
    try:
        exact = exact_coefficients(flock.M, flock.rho0, flock.eta, flock.noise, flock.v0)
    except ValueError:  # the noise is no angle
        return None
    return Problem(flock, exact).general


def _values(coefficients: GeneralCoefficients) -> dict[str, float]:
    return {name: _rounded(getattr(coefficients, name)) for name in TERMS}


def _rounded(value: float, digits: int = 6) -> float:
    """A number to so many significant digits, which keeps the files readable."""
    return float(f"{value:.{digits}g}")
