import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from amplitude_pde import Flock, exact_coefficients
from amplitude_pde.carleman import Carleman, characteristics, kernel, knudsen_number, steady_states
from amplitude_pde.carleman.solver import CarlemanSolver
from amplitude_pde.engines import NativeSolver
from amplitude_pde.equations.problem import Problem
from amplitude_pde.initial import Wave, from_waves

BOUNDARIES = ["inflow", "periodic", "reflecting"]


def waves(x):
    return [0.4 * np.cos(2 * np.pi * x) - 0.1, 0.3 * np.sin(4 * np.pi * x) - 0.2]


def fields(solver):
    snapshot = solver.snapshot()
    return np.array([snapshot["zeta_plus"], snapshot["zeta_minus"]])


def assert_second_order(errors):
    """`errors` are at resolutions that double, along the first axis."""
    errors = np.array(errors)
    assert_allclose(np.log2(errors[:-1] / errors[1:]), 2, atol=0.1)


def test_a_collision_is_exact_to_round_off():
    s = np.linspace(-1, 1, 1001)
    p, m = kernel.collide((s + 1) / 2, (s - 1) / 2, 1.0)
    assert_allclose(p - m, np.exp(s), rtol=2e-15)
    assert_allclose(p + m, s, atol=1e-15)


def test_a_square_wave_streams_without_diffusion():
    def square(x):
        return [abs(x - 0.5) < 0.2, abs(x - 0.3) < 0.1]

    solver = CarlemanSolver(Carleman(1e30, boundary="periodic"), 64, initial=square)
    p, m = fields(solver)[:, :-1]
    solver.advance(10 * 64 + 5)
    assert_allclose(fields(solver)[:, :-1], [np.roll(p, 5), np.roll(m, -5)], atol=1e-15)


def test_second_order_against_the_exact_steady_state():
    problem = Carleman(1.4)
    state = steady_states(problem)[-1]
    errors = []
    for cells in (100, 200, 400):
        solver = CarlemanSolver(problem, cells, exponents=0, probes=11)
        row = solver.record(1, 250 * cells)
        errors.append(
            [
                abs(fields(solver) - state.profile(solver.x)).max(),
                abs(row["probe_minus"] - state.profile(np.linspace(0, 1, 11))[1]).max(),
                abs(row["r_mean"][0] - state.means.mean()),
                abs(row["w_mean"][0] - state.d / math.sqrt(8)),
            ]
        )
    assert_second_order(errors)
    assert max(errors[-1]) < 1e-4


@pytest.mark.slow
@pytest.mark.dedalus
def test_second_order_against_a_chebyshev_solution():
    from amplitude_pde.engines.dedalus import _import_dedalus

    d3 = _import_dedalus()  # a plain import would turn on debug logging for every later test

    problem, end = Carleman(1.2), 2
    steady = steady_states(problem)[-1]

    def start(x):
        # The bump leaves five derivatives at the ends as the inflows need them.
        return steady.profile(x) + np.outer([0.3, -0.2], np.sin(np.pi * x) ** 6)

    coordinate = d3.Coordinate("x")
    domain = d3.Distributor(coordinate, dtype=float)
    basis = d3.Chebyshev(coordinate, size=96, bounds=(0, 1), dealias=3 / 2)
    p, m = (domain.Field(bases=basis) for _ in range(2))
    a, b = domain.Field(), domain.Field()
    names = {"p": p, "m": m, "a": a, "b": b, "Kn": problem.knudsen}
    names["dx"] = lambda f: d3.Differentiate(f, coordinate)
    names["lift"] = lambda f: d3.Lift(f, basis.derivative_basis(1), -1)
    equations = d3.IVP([p, m, a, b], namespace=names)
    equations.add_equation("dt(p) + dx(p) + lift(a) = (p*p - m*m)/Kn")
    equations.add_equation("dt(m) - dx(m) + lift(b) = -(p*p - m*m)/Kn")
    equations.add_equation("p(x=0) = 1.0")
    equations.add_equation("m(x=1) = 0.9")
    stepper = equations.build_solver(d3.RK443)
    p["g"], m["g"] = start(domain.local_grid(basis))
    for _ in range(1000):
        stepper.step(end / 1000)
    exact = [[f(x=x).evaluate()["g"].item() for x in np.linspace(0, 1, 11)] for f in (p, m)]
    mean = d3.Integrate((p + m) / 2, coordinate).evaluate()["g"].item()
    assert abs(exact - steady.profile(np.linspace(0, 1, 11))).max() > 0.1

    errors = []
    for cells in (100, 200, 400):
        row = CarlemanSolver(problem, cells, initial=start, probes=11).record(1, end * cells)
        probed = np.vstack([row["probe_plus"], row["probe_minus"]])
        errors.append([abs(probed - exact).max(), abs(row["r_mean"][0] - mean)])
    assert_second_order(errors)
    assert max(errors[-1]) < 1e-4


def test_a_ring_agrees_with_the_hyperbolic_equations_in_two_dimensions():
    length, amplitude, crossings = 12.0, 1.7, 1.5
    coefficients = exact_coefficients(7, 5)
    flock = Flock(7, 5, coefficients.eta_c, length, 5.0)
    start = from_waves((96, 4), (0.3, 0), [Wave("r", 1, cos=0.5), Wave("wx", 2, sin=0.2)])
    plane = NativeSolver(
        Problem(flock, coefficients, equations="hyperbolic"),
        start,
        dt=crossings * math.sqrt(2) * length / 1000,
    )
    plane.advance(1000)
    expected = plane.snapshot()

    def initial(x):
        r, w = 0.5 * np.cos(2 * np.pi * x), 0.3 + 0.2 * np.sin(4 * np.pi * x)
        return characteristics(r, w) / amplitude

    ring = Carleman(knudsen_number(coefficients.gamma3, length, amplitude), boundary="periodic")
    errors = []
    for refinement in (2, 4, 8):
        solver = CarlemanSolver(ring, 96 * refinement, initial=initial, amplitude=amplitude)
        solver.advance(round(crossings * solver.cells))
        r, w = (solver.snapshot()[name][:-1:refinement] for name in "rw")
        errors.append([abs(r - expected["r"]).max(), abs(w - expected["wx"]).max()])
    assert_second_order(errors)
    assert max(errors[-1]) < 2e-5


@pytest.mark.parametrize("boundary", BOUNDARIES[1:])
def test_a_closed_segment_keeps_its_mass(boundary):
    def start(x):
        return np.add(waves(x), 0.14)

    series = CarlemanSolver(Carleman(100, boundary=boundary), initial=start).record(1000, 21)
    assert len(series["r_mean"]) == 1000
    assert series["r_squared"][-1] > 1e-3
    assert_allclose(series["r_mean"], -0.01, rtol=0, atol=1e-14)


def test_walls_are_half_of_a_mirrored_ring():
    def start(x):
        return characteristics(0.3 * np.cos(np.pi * x), 0.2 * np.sin(2 * np.pi * x))

    walls = CarlemanSolver(Carleman(2, boundary="reflecting"), 50, initial=start)
    ring = CarlemanSolver(Carleman(1, boundary="periodic"), 100, initial=lambda x: start(2 * x))
    walls.advance(170)
    ring.advance(170)
    assert_allclose(fields(walls), fields(ring)[:, :51], atol=1e-13)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_tangent_vectors_follow_the_difference_of_two_runs(boundary):
    solver = CarlemanSolver(Carleman(1.04, boundary=boundary), 40, initial=waves, exponents=1)
    start, ends = solver.state(), []
    for nudge in (1e-5, -1e-5, 0):
        nudged = start["fields"].copy()
        nudged[:, 0] += nudge * nudged[:, 1]
        solver.restore(start | {"fields": nudged})
        row = solver.record(1, 110)
        ends.append(solver.state()["fields"])
    difference, tangent = (ends[0] - ends[1])[:, 0] / 2e-5, ends[2][:, 1]
    size = np.linalg.norm(difference)
    assert_allclose(tangent / np.linalg.norm(tangent), difference / size, atol=1e-7)
    assert row["stretching"][0, 0] == pytest.approx(math.log(size), abs=1e-6)


@pytest.mark.parametrize("tick", [None, 0.37])
def test_splitting_and_resuming_change_no_bit(tick):
    def fresh():
        return CarlemanSolver(Carleman(1.04), 50, tick=tick)

    whole, first, second = fresh(), fresh(), fresh()
    expected = whole.record(2000, 3)
    head = first.record(777, 3)
    first.snapshot()
    second.restore(first.state())
    tail = second.record(1223, 3)
    for name, series in expected.items():
        assert_array_equal(np.concatenate([head[name], tail[name]]), series)
    for name, array in whole.state().items():
        assert_array_equal(second.state()[name], array)


def test_samples_between_steps_are_interpolated_and_change_no_step():
    steps = CarlemanSolver(Carleman(1.04), 50).record(1000, 1)
    between = CarlemanSolver(Carleman(1.04), 50, tick=0.037).record(500, 1)
    expected = np.interp(0.037 * np.arange(1, 501), np.arange(1, 1001) / 50, steps["w_mean"])
    assert_allclose(between["w_mean"], expected, atol=1e-12)


def test_maxima_are_found_between_samples():
    coarse = CarlemanSolver(Carleman(1.2), amplitude=2, tick=20, peaks=20).record(1, 1)
    dense = CarlemanSolver(Carleman(1.2), 1600, amplitude=2, exponents=0).record(8000, 4)
    signal = dense["r_mean"] + math.sqrt(2) * dense["w_mean"]
    tops = 1 + np.flatnonzero((signal[1:-1] > signal[:-2]) & (signal[1:-1] > signal[2:]))
    assert coarse["peak_count"][0] == len(tops) > 5
    assert_allclose(coarse["peak_time"][0, -len(tops) :], (tops + 1) / 400, atol=3e-3)
    assert_allclose(coarse["peak_height"][0, -len(tops) :], signal[tops], atol=1e-3)
    assert coarse["peak_trough"][0, -1] == pytest.approx(
        signal[tops[-2] : tops[-1]].min(), abs=1e-3
    )


@pytest.mark.parametrize("knudsen", [0.88, 0.875, 0.85])
def test_blow_up_has_a_time_and_place_that_converge(knudsen):
    found = []
    for cells in (200, 3200):
        solver = CarlemanSolver(Carleman(knudsen), cells, exponents=0, tick=0.1)
        series = solver.record(100, 1)
        assert len(series["r_mean"]) == math.ceil(10 * solver.blow_up[0]) - 1
        assert np.isfinite(series["probe_plus"]).all()
        assert not len(solver.record(3, 1)["r_mean"])
        found.append(solver.blow_up)
    assert_allclose(found[0], found[1], atol=3 / 200)
    assert found[1][1] < 1 - 10 / 3200


@pytest.mark.parametrize(("knudsen", "cells", "height"), [(0.89, 200, 150), (0.885, 1600, 600)])
@pytest.mark.slow
def test_a_tall_spike_that_leaves_the_segment_is_no_blow_up(knudsen, cells, height):
    solver = CarlemanSolver(Carleman(knudsen), cells, exponents=0)
    assert solver.record(10 * cells, 1)["probe_plus"].max() > height
    assert solver.blow_up is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": 3}, "cells must be"),
        ({"exponents": 500}, "exponents must be"),
        ({"tick": 0}, "tick must be"),
        ({"initial": lambda x: x}, "p and m at every x"),
        ({"initial": lambda x: [x, 1e6 * x]}, "too large"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        CarlemanSolver(Carleman(1), **options)
