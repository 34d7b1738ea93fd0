from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from amplitude_pde.carleman import Carleman, steady_states
from amplitude_pde.carleman.solver import CarlemanSolver
from comparisons.chaos import classify, kaplan_yorke, lyapunov_exponents, maxima_of
from comparisons.records import Record
from comparisons.stats.estimate import Estimate


def record_of(problem, duration, interval=1.0, **options):
    solver = CarlemanSolver(problem, tick=interval, **{"peaks": 1 + int(2 * interval)} | options)
    rows = solver.record(1, 0), solver.record(round(duration / interval), 1)
    series = {name: np.concatenate([row[name] for row in rows])[None] for name in rows[0]}
    t = interval * np.arange(series["r_mean"].size)
    record = Record("c", t, series, burn_in=duration / 10, kind="carleman")
    if not solver.blow_up:
        return record
    options = {"cells": solver.cells, "boundary": problem.boundary}
    stop = dict(zip(("time", "x"), solver.blow_up, strict=True))
    return replace(record, status="blow-up", stop=stop, options=options)


@cache
def verdict_at(knudsen, duration=1000, **options):
    return classify(record_of(Carleman(knudsen), duration, **options))


def invented(heights, stretching):
    """A record with one maximum in each sample."""
    t = np.arange(len(heights), dtype=float)
    series = {"peak_count": np.arange(1, len(t) + 1), "stretching": np.transpose(stretching)}
    columns = {"peak_time": t, "peak_height": heights, "peak_trough": 0 * t}
    columns |= {"probe_plus": heights, "probe_minus": heights}
    series |= {name: column[:, None] for name, column in columns.items()}
    return Record("c", t, {name: array[None] for name, array in series.items()}, t[-1] / 10)


@pytest.mark.slow
def test_the_steady_exponent_is_the_leading_eigenvalue():
    verdict = verdict_at(1.4, 2000)
    assert verdict.regime == "steady"
    eigenvalues = steady_states(Carleman(1.4))[-1].eigenvalues(3)
    for exponent, eigenvalue in zip(verdict.exponents, eigenvalues, strict=True):
        assert abs(exponent.mean - eigenvalue.real) < exponent.error < 0.003


@pytest.mark.parametrize(("knudsen", "maxima"), [(1.2, 1), (1.11, 2), (0.95, 1)])
@pytest.mark.slow
def test_the_periodic_reference_rows(knudsen, maxima):
    verdict = verdict_at(knudsen)
    assert (verdict.regime, verdict.cycle.maxima, verdict.transient) == ("periodic", maxima, None)
    assert abs(verdict.lyapunov.mean) < verdict.lyapunov.error < 0.01
    assert verdict.exponents[1].mean < -0.1


def test_the_period_doubles_and_starts_at_the_hopf_frequency():
    assert verdict_at(1.325).cycle.period == pytest.approx(2 * np.pi / 2.673326, rel=1e-3)
    assert verdict_at(1.11).cycle.period == pytest.approx(
        2 * verdict_at(1.2).cycle.period, rel=0.01
    )
    assert not verdict_at(1.11).agrees_with(verdict_at(1.2))
    assert verdict_at(1.11).agrees_with(verdict_at(1.11, cells=100))


@pytest.mark.slow
@pytest.mark.parametrize("cells", [100, 200, 400])
def test_the_chaotic_reference_row(cells):
    verdict = verdict_at(1.04, 4000, cells=cells)
    first, second, third = verdict.exponents
    assert verdict.regime == "chaotic"
    assert abs(first.mean - 0.40) < 0.04
    assert first.error < 0.02
    assert abs(second.mean) < second.error < 0.005
    assert third.mean < -0.4
    assert 2.6 < verdict.dimension.mean < 2.9


def test_the_blow_up_reference_row():
    verdict = verdict_at(0.875)
    assert (verdict.regime, verdict.lyapunov, verdict.transient) == ("blow-up", None, None)


@pytest.mark.slow
def test_sampling_once_a_period_does_not_hide_a_cycle():
    period = verdict_at(1.2).cycle.period
    for interval in (period, 10 * period):
        verdict = verdict_at(1.2, interval=interval)
        assert verdict.regime == "periodic"
        assert verdict.cycle.period == pytest.approx(period, rel=1e-6)


def test_maxima_do_not_depend_on_the_sampling():
    def maxima(interval, **options):
        return maxima_of(record_of(Carleman(1.04), 200, interval, cells=50, **options))

    fine, coarse, cramped = maxima(0.1), maxima(20), maxima(20, peaks=3)
    assert_array_equal(fine.height, coarse.height)
    # What follows the last gap is all that can be trusted to be successive.
    assert_array_equal(cramped.t, fine.t[-3:])


@pytest.mark.parametrize(
    ("knudsen", "duration"), [(1.04, 1), (1.04, 20), (1.2, 15), (1.4, 20), (1.3313, 500)]
)
def test_a_short_run_is_undecided(knudsen, duration):
    verdict = verdict_at(knudsen, duration)
    assert verdict.regime == "undecided"
    assert verdict.doubt


@pytest.mark.parametrize(("knudsen", "regime"), [(1.2, "periodic"), (1.4, "steady")])
def test_chaos_that_dies_out_is_a_transient(knudsen, regime):
    solver = CarlemanSolver(Carleman(1.04), 100, tick=1)
    calmer = CarlemanSolver(Carleman(knudsen), 100, tick=1)
    head = solver.record(600, 1)
    calmer.restore(solver.state())
    tail = calmer.record(400, 1)
    series = {name: np.concatenate([head[name], tail[name]])[None] for name in head}
    record = Record("c", np.arange(1.0, 1001), series, burn_in=100)

    verdict = classify(record)
    assert verdict.regime == regime
    assert verdict.transient == pytest.approx(600, abs=30)
    assert verdict.lyapunov.mean < verdict.lyapunov.error

    def until(end):
        cut = {name: array[:, :end] for name, array in series.items()}
        return classify(replace(record, t=record.t[:end], series=cut)).regime

    assert [until(600), until(655)] == ["chaotic", "undecided"]


def test_a_torus_is_told_from_a_slow_approach_to_a_cycle():
    n = np.arange(2000)
    neutral = [np.sin(n), np.cos(n)]
    torus = 1 + 0.2 * np.cos(np.sqrt(2) * n)
    assert classify(invented(torus, neutral)).regime == "quasiperiodic"
    assert classify(invented(torus, [np.sin(n), -0.1 * n])).regime == "undecided"
    for sign in (1, -1):
        slow = 1 + 0.2 * (sign * 0.999) ** n
        assert classify(invented(slow, neutral)).regime == "undecided"


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_the_uniform_state_of_a_closed_segment(boundary):
    problem = Carleman(1, boundary=boundary)

    def verdict(mean, ripple):
        def start(x):
            return [mean + ripple * np.cos(2 * np.pi * x)] * 2

        return classify(record_of(problem, 400, cells=50, initial=start))

    stable, unstable = verdict(-0.2, 0.1), verdict(0.2, 0)
    assert (stable.regime, unstable.regime) == ("steady", "undecided")
    for found, mean in ((stable, -0.2), (unstable, 0.2)):
        eigenvalues = steady_states(problem, mean)[0].eigenvalues(3)
        assert_allclose([each.mean for each in found.exponents], eigenvalues.real, atol=2e-3)


def test_error_bars_match_the_scatter_of_random_walks():
    steps = 0.4 + np.random.default_rng(1).standard_normal((1600, 400))
    found = lyapunov_exponents(np.arange(1600.0), steps.cumsum(axis=0))
    scatter = np.std([each.mean for each in found])
    # The scatter of 400 walks is known to 3.5%, and the swing adds 5% to the error.
    assert np.mean([each.error for each in found]) == pytest.approx(scatter, rel=0.15)


def test_the_kaplan_yorke_dimension():
    lorenz = [Estimate(0.906, 0.01), Estimate(0, 0), Estimate(-14.572, 0)]
    assert kaplan_yorke(lorenz).mean == pytest.approx(2.0622, abs=1e-4)
    assert kaplan_yorke(lorenz).error == pytest.approx(0.01 / 14.572)
    assert kaplan_yorke(lorenz[:2]) is None
    assert kaplan_yorke(lorenz[2:]).mean == 0
