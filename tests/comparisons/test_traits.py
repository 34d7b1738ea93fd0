"""A model is held against a theory only where it declares that the theory is about it."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import create_model

from amplitude_pde import Flock, GeneralCoefficients, exact_coefficients
from amplitude_pde.noise_laws import NOISE_LAWS
from comparisons import Record
from comparisons.records import theory_applies
from comparisons.report import Report
from runs.models import KINDS

FLOCK = Flock.square(1000, 7, 5, 3.7)
PARTICLES = {"metric", "vicsek_rule", "papers_particles"}
FULL = {"metric", "derived", "full_equations"}
KINETIC = {"metric", "derived", "fluctuating_kinetic"}
THEORIES = PARTICLES | FULL | KINETIC | {"molecular_chaos"}
MODELS = [
    ("vicsek", {"initial": "ordered", "label": "birds"}, PARTICLES),
    ("vicsek", {"update": "backward"}, {"metric", "vicsek_rule"}),
    ("vicsek", {"mixing": True}, {"metric", "vicsek_rule", "molecular_chaos"}),
    ("vicsek", {"neighbours": 4}, set()),
    ("kinetic", {"fluctuations": True, "resolution": 8}, KINETIC),
    ("kinetic", {"collision": "binary"}, {"metric", "derived"}),
    ("amplitude", {"coefficients": "local", "smoothing": 0.5, "terms": {}}, FULL),
    ("amplitude", {"coefficients": {"set": "paper", "lambda": 0.1}, "dt": 0.1}, FULL),
    ("amplitude", {"equations": "linear"}, {"metric", "derived"}),
    ("amplitude", {"terms": {"w": "-w"}}, {"metric", "derived"}),
    ("amplitude", {"coefficients": {"from": "fit.yaml"}}, {"metric"}),
    ("amplitude", {"coefficients": {"growth": 0.1, "flock": {"neighbours": 4}}}, set()),
    ("carleman", {}, set()),
]


def record_of(kind, schema=None, **keys):
    """An empty record of the scenario entry with these keys."""
    model = (schema or KINDS[kind]).model_validate({"kind": kind} | keys)
    options = model.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"kind"})
    known = {"numerical_options": model.numerical_keys(), "declared": model.traits()}
    return Record(kind, np.empty(0), {}, kind=kind, flock=FLOCK, options=options, **known)


def theories(record):
    return {name for name in THEORIES if getattr(record.traits, name)}


@pytest.mark.parametrize(("kind", "keys", "expected"), MODELS)
def test_a_new_physical_key_ends_every_claim_to_a_theory(kind, keys, expected):
    extended = create_model("Extended", __base__=KINDS[kind], inertia=(float, 0.0))
    assert theories(record_of(kind, extended, **keys)) == expected
    changed = record_of(kind, extended, inertia=0.5, **keys)
    assert (theories(changed), theory_applies(changed)) == (set(), False)


def test_the_papers_particles_have_a_fixed_uniform_noise():
    record = record_of("vicsek")
    gaussian = replace(record, flock=replace(FLOCK, noise=NOISE_LAWS["gaussian"]))
    assert (theories(gaussian), theory_applies(gaussian)) == ({"metric", "vicsek_rule"}, True)
    quenched = replace(record, schedule=((0, 3.7), (10, 3)))
    assert (theories(quenched), theory_applies(quenched)) == ({"metric"}, False)


@pytest.mark.parametrize("kind", ["vicsek", "amplitude", "kinetic"])
@pytest.mark.parametrize("noisy", [False, True])
def test_a_record_made_by_hand_is_the_standard_model_of_its_kind(kind, noisy):
    keys = {} if kind == "vicsek" else {"fluctuations": noisy}
    declared = record_of(kind, **keys)
    by_hand = replace(declared, declared=None, options=keys)
    assert replace(by_hand.traits, description="") == replace(declared.traits, description="")
    other = replace(by_hand, options=keys | {"inertia": 0.5})
    assert (theories(other), other.traits.noisy) == (set(), declared.traits.noisy)
    assert replace(other, numerical_options={"inertia"}).traits == by_hand.traits


def noise_sweep(record, ar1):
    """Runs near onset with a sound wave, a density variance and a budget."""
    t, runs = np.arange(600.0), []
    for eta in 4.1, 4.15, 4.2:
        W = 4.4 - eta + 0.01 * ar1(0.5, (1, len(t)))
        budget = {f"budget_{term}": W for term in ("linear", "rw", "compression", "r2w", "cubic")}
        series = {"W": W, "r2": W, "rho_k": np.exp(0.9j * t)[None, :, None]} | budget
        place = {"flock": replace(record.flock, eta=eta), "point": {"flock.eta": eta}}
        runs.append(replace(record, t=t, series=series, modes=np.array([(3, 0)]), **place))
    return runs


@pytest.mark.parametrize("fitted", [False, True])
def test_studies_of_the_derived_coefficients_leave_fitted_ones_out(ar1, fitted):
    option = {"from": "fit.yaml"} if fitted else "exact"
    coefficients = GeneralCoefficients() if fitted else exact_coefficients(7, 5)
    equations = record_of("amplitude", coefficients=option)
    runs = noise_sweep(replace(equations, coefficients=coefficients), ar1)
    summary = Report("", runs + noise_sweep(record_of("vicsek"), ar1)).summary
    studied = [
        "validity" in summary,
        "uniform_state" in [claim["name"] for claim in summary["claims"]],
    ]
    assert studied == [not fitted] * 2
    assert "budget" in summary["runs"][0]  # which holds for any coefficients
    assert len(summary["comparisons"]) == 3
