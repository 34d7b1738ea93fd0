"""Noise that changes in time."""

import math
from itertools import pairwise

import numpy as np
import pytest

import runs
from amplitude_pde import exact_coefficients
from amplitude_pde.engines import NativeSolver
from amplitude_pde.kinetic import fixed_point
from particles import Vicsek
from runs.scenario.plan import load_plan

FLOCK = {"N": 180, "M": 7, "rho0": 5, "eta": 3.7}
# A plateau, a ramp, a jump, a plateau that ends between two samples, and a jump.
KNOTS = [[4, 3.7], [12, 4.4137], [12, 3.0], [21, 3.0], [21, 3.9]]
ETA_AT_SAMPLES = [3.7] * 3 + [3.7 + 0.7137 * i / 4 for i in (1, 2, 3)] + [3.0] * 5 + [3.9] * 9
FLOCK_KINDS = ["vicsek", "native", "kinetic", "fluctuating"]
FLOCK_KINDS.append(pytest.param("dedalus", marks=[pytest.mark.dedalus, pytest.mark.slow]))


def planned(model, knots=KNOTS, **shared):
    keys = {"flock": FLOCK, "duration": 40, "schedule": knots and {"eta": knots}} | shared
    return load_plan(keys | {"models": {"m": model}})


def solver_of(*arguments, **shared):
    (run,) = planned(*arguments, **shared).runs
    return run.model.solver(run.setting, 0, None), run.model.steps_per_sample(run.setting)


def test_eta_is_set_at_each_sample_and_kept_until_the_next():
    scheduled, every = solver_of({"kind": "vicsek"}, sample_every=2)
    by_hand, expected = Vicsek(180, 6, math.sqrt(7 / 5 / math.pi), 3.7), []
    for eta in ETA_AT_SAMPLES:
        by_hand.eta = eta
        expected.append(by_hand.record(1, 2)["W"][0])
    np.testing.assert_allclose(scheduled.record(20, every)["W"], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("engine", "order"),
    [("native", 4), pytest.param("dedalus", 3, marks=[pytest.mark.dedalus, pytest.mark.slow])],
)
def test_a_quench_of_a_uniform_current_is_logistic(engine, order):
    def logistic(w0, eta, t):
        c = exact_coefficients(7, 5, eta)
        limit = c.lambda_ * 4 * np.pi**2 / c.mu
        return np.sqrt(limit / (1 + (limit / w0**2 - 1) * np.exp(-2 * c.lambda_ * t)))

    before = logistic(0.5, 4.4, np.arange(1, 11))
    exact = np.append(before, logistic(before[-1], 3.5, np.arange(1, 31)))
    model = {"kind": "amplitude", "engine": engine, "resolution": 4, "initial": {"w": [0.5, 0]}}
    errors = []
    for dt in 0.25, 0.125:
        quench = [[10, 4.4], [10, 3.5]]
        solver, every = solver_of(model | {"dt": dt}, quench, flock=FLOCK | {"eta": 4.4})
        errors.append(abs(5 * solver.record(40, every)["W"] / exact - 1).max())
    assert errors[0] < 1e-4
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


def test_the_kinetic_model_goes_from_one_fixed_point_to_the_other():
    model = {"kind": "kinetic", "resolution": 1, "initial": "ordered"}
    solver, _ = solver_of(model, [[5, 3.7], [5, 1.0]])
    W = solver.record(60, 1)["W"]
    assert W[4] == pytest.approx(fixed_point(7, 3.7).W, abs=2e-4)
    assert W[5] > W[4] + 0.1
    assert W[-1] == pytest.approx(fixed_point(7, 1.0).W, abs=2e-5)


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "vicsek"},
        {"kind": "kinetic", "fluctuations": True},
        {"kind": "kinetic", "resolution": 8},
        {"kind": "amplitude", "engine": "native", "fluctuations": True, "coefficients": "local"},
    ],
    ids=["vicsek", "fluctuating", "kinetic", "amplitude"],
)
def test_a_jump_at_the_start_equals_a_run_at_the_later_noise(model):
    if model["kind"] == "amplitude":
        model = model | {"resolution": 12, "dt": 0.1}
    jumped, every = solver_of(model, [[0, 3.25]])
    steady, _ = solver_of(model, None, flock=FLOCK | {"eta": 3.25})
    np.testing.assert_array_equal(jumped.record(10, every)["W"], steady.record(10, every)["W"])


@pytest.mark.parametrize("name", FLOCK_KINDS)
def test_resuming_is_exact_in_a_ramp_and_at_a_jump(name, scenario, store, here, assert_same):
    path = scenario(name, extra=f"sample_every: 2\nschedule: {{eta: {KNOTS}}}\nburn_in: 0")
    whole = store(path, here / "whole")
    for duration in 8, 12, 40:
        pieces = store(path, here / "pieces", f"duration={duration}", resume=True)
    assert_same(whole / f"{name}.h5", pieces / f"{name}.h5", 1e-12 if name == "dedalus" else 0)
    assert runs.load(whole / f"{name}.h5").schedule == ((0, 3.7), *map(tuple, KNOTS))


def test_checkpoints_between_samples_change_nothing():
    arguments = {"kind": "amplitude", "engine": "native", "resolution": 8, "fluctuations": True}
    whole, every = solver_of(arguments, sample_every=2)
    expected = whole.record(2, 7 * every)["W"][-1]
    state = None
    for first, last in pairwise([0, 3 * every + 1, 6 * every - 1, 6 * every, 14 * every]):
        solver, _ = solver_of(arguments, sample_every=2)
        if state:
            solver.restore(state)
        solver.advance(last - first)
        state = solver.state()
    assert solver.record(1, 0)["W"][0] == expected


def test_defaults_suit_every_noise_of_the_schedule():
    model = {"kind": "amplitude", "engine": "native", "coefficients": "local"}
    chosen = planned(model, [[10, 6.2], [20, 3.0]]).runs[0].model
    for eta in 3.0, 3.7, 6.2:
        flock = FLOCK | {"eta": eta}
        assert chosen.grid >= planned(model, None, flock=flock).runs[0].model.grid
        on_grid = planned(model | {"resolution": chosen.grid}, None, flock=flock)
        assert chosen.dt <= on_grid.runs[0].model.dt
    assert chosen.dt < planned(model, None).runs[0].model.dt


def test_knots_take_units_and_can_be_swept():
    plan = planned({"kind": "vicsek"}, [[5, 1]], sweep={"schedule.eta.0.1": ["0.5 turns", "3.7"]})
    halfway, constant = (run.setting.schedule for run in plan.runs)
    assert (halfway.knots, constant) == (((0, 3.7), (5, math.pi)), None)


def test_knots_that_the_run_cannot_meet_are_remarked_on():
    notes = " ".join(planned({"kind": "vicsek"}, [[7, 3], [50, 2]], sample_every=2).notes)
    assert "t = 7 is not a multiple of sample_every, 2" in notes
    assert "ends at t = 40, before its schedule does" in notes


NATIVE = {"kind": "amplitude", "engine": "native"}


@pytest.mark.parametrize(
    ("model", "knots", "message"),
    [
        ({"kind": "vicsek"}, [[9, 3], [5, 2]], "schedule.eta.1: t = 5 comes after t = 9"),
        ({"kind": "vicsek"}, [[9, 7]], "schedule.eta.0: 7 is outside 0…2π"),
        ({"kind": "vicsek"}, [[-1, 3]], "schedule.eta.0.0: must be greater than or equal to 0"),
        ({"kind": "vicsek"}, [9, 3], "schedule.eta.0: expected a pair"),
        ({"kind": "vicsek", "schedule": {"eta": []}}, KNOTS, "m.schedule.eta: is empty"),
        ({"kind": "vicsek", "schedule": {"M": [[1, 2]]}}, KNOTS, "m.schedule.M: unknown key"),
        ({"kind": "vicsek", "flock": {"noise": "vectorial"}}, [[9, "1 deg"]], "is no angle"),
        ({"kind": "carleman", "knudsen": 1}, KNOTS, "schedule: the Carleman system has no noise"),
        (NATIVE, [[9, "1 turn"]], "schedule: at eta = 6.28319, coefficients: .* below 2π"),
        (NATIVE | {"equations": "hyperbolic"}, KNOTS, "schedule: the hyperbolic equations do not"),
        (NATIVE | {"coefficients": {"lambda": 0.1}}, KNOTS, "schedule: .*lambda set by hand"),
        (NATIVE | {"coefficients": {"from": "c.yaml"}}, KNOTS, "schedule: these coefficients hold"),
    ],
)
def test_refusals(model, knots, message, here):
    (here / "c.yaml").write_text("{sound: 0.5, diffusion: 0.2}")
    with pytest.raises(runs.BadInput, match=message):
        planned(model, knots)


def test_a_model_can_leave_the_schedule_out_even_where_it_is_swept():
    model = {"kind": "carleman", "knudsen": 1, "schedule": None}
    plan = planned(model, sweep={"schedule.eta.0.1": [3, 4]})
    assert {run.setting.schedule for run in plan.runs} == {None}


def test_a_term_follows_the_coefficient_that_it_names():
    start = NATIVE | {"resolution": 4, "dt": 0.05, "initial": {"w": [0.5, 0]}}
    plain, every = solver_of(start)
    with_term, _ = solver_of(start | {"terms": {"w": "growth*w"}})
    W, doubled = (solver.record(20, every)["W"] for solver in (plain, with_term))
    # With twice the growth rate, the steady current at eta = 3 is √2 times as large.
    assert doubled[-1] / W[-1] == pytest.approx(math.sqrt(2), rel=1e-3)


NOISY = {"kind": "amplitude", "engine": "native", "fluctuations": True, "resolution": 8, "dt": 0.25}
FITTED = NOISY | {"coefficients": {"from": "fitted-M7-rho5"}}
# A plateau, a ramp of three stretches that ends between two samples, a steep ramp, and a plateau.
RAMPS = [[5, 3.7], [65.5, 3.45], [70, 4.0]]


def stepped_by_hand(model, samples):
    """The series of a plain solver whose η is changed exactly, before each sample."""
    solver, every = solver_of(model, None, duration=80)
    times, etas = np.transpose([[0, 3.7], *RAMPS])
    rows = []
    for eta in np.interp(range(samples), times, etas):
        solver.change_eta(eta)
        rows.append(solver.record(1, every))
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize(
    "model",
    [
        NOISY | {"coefficients": "local", "budget": True},
        FITTED | {"budget": True},
        FITTED | {"terms": {"w": "-0.01*eta*lap(lap(w)) - 0.001*dot(w, w)**2*w"}},
    ],
    ids=["derived", "fitted", "linear term in eta"],
)
def test_a_ramp_is_interpolated_to_eight_digits(model, monkeypatch):
    expected, noises = stepped_by_hand(model, 80), []
    exact = NativeSolver.change_eta
    monkeypatch.setattr(NativeSolver, "change_eta", lambda s, x: (noises.append(x), exact(s, x)))
    solver, every = solver_of(model, RAMPS, duration=80)
    for name, values in solver.record(80, every).items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-7, atol=1e-8, err_msg=name)
    assert len(noises) == 1 + 3 * 5 + 4 + 1


@pytest.mark.parametrize(
    "keys",
    [
        {"terms": {"w": "-0.001*eta*dot(w, w)**2*w"}},
        {"coefficients": {"from": "fitted-M7-rho5", "growth": "0.1 + 0.1*heaviside(3.6 - eta)"}},
        {"coefficients": {"from": "fitted-M7-rho5", "growth": "0.1 + abs(eta - 3.58)"}},
        {"coefficients": {"from": "fitted-M7-rho5", "quintic": "0.01*max(0, 3.58 - eta)"}},
    ],
    ids=["nonlinear term in eta", "jump", "kink", "a term sets in"],
)
def test_a_ramp_is_not_interpolated_where_that_would_be_wrong(keys):
    solver, every = solver_of(FITTED | keys, RAMPS, duration=80)
    expected = stepped_by_hand(FITTED | keys, 80)["W"]
    np.testing.assert_allclose(solver.record(80, every)["W"], expected, rtol=1e-7)


def test_resuming_is_exact_within_an_interpolated_ramp():
    whole, every = solver_of(FITTED, RAMPS, duration=80)
    whole.advance(75 * every)
    state = None
    for first, last in pairwise([0, 9 * every + 1, 26 * every, 40 * every - 1, 75 * every]):
        solver, _ = solver_of(FITTED, RAMPS, duration=80)
        if state:
            solver.restore(state)
        solver.advance(last - first)
        state = solver.state()
    np.testing.assert_array_equal(state["u"], whole.state()["u"])
