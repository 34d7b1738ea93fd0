"""A study takes a run only if every physical option of the run is one that the study knows."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from amplitude_pde import Flock, exact_coefficients
from comparisons import Record, known_models
from comparisons.report import Report
from runs.models.amplitude import AmplitudeModel
from runs.models.kinetic import KineticModel
from runs.models.vicsek import VicsekModel

PARTICLES = VicsekModel(kind="vicsek")
EQUATIONS = AmplitudeModel(kind="amplitude", fluctuations=True)
MODELS = [
    (known_models.is_papers_model, PARTICLES),
    (known_models.follows_vicsek_rule, VicsekModel(kind="vicsek", update="backward")),
    (known_models.obeys_molecular_chaos, VicsekModel(kind="vicsek", mixing=True)),
    (known_models.solves_full_equations, EQUATIONS),
    (known_models.is_fluctuating_kinetic, KineticModel(kind="kinetic", fluctuations=True)),
]


def record_of(model, **more_options):
    """An empty record with the options that a stored run of the scenario entry `model` has."""
    options = model.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"kind"})
    return Record(
        model.kind,
        np.empty(0),
        {},
        kind=model.kind,
        flock=Flock.square(1000, 7, 5, 3.7),
        options=options | more_options,
        numerical_options=model.numerical_keys(),
    )


@pytest.mark.parametrize(("is_model", "model"), MODELS)
def test_a_new_option_makes_another_model_unless_it_is_numerical_or_unset(is_model, model):
    assert is_model(record_of(model))
    assert is_model(record_of(model, inertia=None))
    changed = record_of(model, inertia=0.5)
    assert not is_model(changed)
    assert is_model(replace(changed, numerical_options=changed.numerical_options | {"inertia"}))


@pytest.mark.parametrize("options", [{"update": "backward"}, {"update": "leap"}, {"mixing": True}])
def test_the_papers_particles_have_the_papers_values(options):
    assert not known_models.is_papers_model(record_of(PARTICLES, **options))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"coefficients": "local", "smoothing": 0.5, "terms": {}}, True),
        ({"coefficients": {"set": "paper", "lambda": 0.1}}, True),
        ({"coefficients": "guessed"}, False),
        ({"coefficients": {"set": "exact", "quintic": 0.1}}, False),
        ({"coefficients": {"from": "fit.yaml"}}, False),
        ({"coefficients": {"set": "exact", "from": "fit.yaml"}}, False),
        ({"equations": "linear"}, False),
        ({"terms": {"w": "-w"}}, False),
    ],
)
def test_the_full_equations_have_derived_coefficients_and_all_their_terms(options, expected):
    assert known_models.solves_full_equations(record_of(EQUATIONS, **options)) is expected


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
    coefficients = SimpleNamespace(pressure=0.5) if fitted else exact_coefficients(7, 5)
    equations = record_of(EQUATIONS, coefficients=option, fluctuations=False)
    runs = noise_sweep(replace(equations, coefficients=coefficients), ar1)
    summary = Report("", runs + noise_sweep(record_of(PARTICLES), ar1)).summary
    studied = [
        "validity" in summary,
        "budget" in summary["runs"][0],
        "uniform_state" in [claim["name"] for claim in summary["claims"]],
    ]
    assert studied == [not fitted] * 3
    assert len(summary["comparisons"]) == 3
