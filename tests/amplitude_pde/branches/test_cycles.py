"""Cycles of the Carleman system against long runs, and against other grids."""

from functools import cache

import numpy as np
import pytest

from amplitude_pde.branches.cycles import cycle_branches
from amplitude_pde.carleman import Carleman
from amplitude_pde.carleman.solver import CarlemanSolver
from comparisons.chaos import lyapunov_exponents

pytestmark = pytest.mark.slow


@cache
def cascade(cells):
    return cycle_branches((1.4, 1.088), cells=cells)


@pytest.mark.parametrize(("knudsen", "doublings"), [(1.2, 0), (1.11, 1)])
def test_floquet_exponents_are_the_lyapunov_exponents_of_a_long_run(knudsen, doublings):
    found = cycle_branches((1.4, knudsen), cells=64)
    cycle = found.points[-1]
    assert (cycle.knudsen, cycle.doublings, cycle.stable) == (knudsen, doublings, True)
    assert found.hopf_points[0].knudsen == pytest.approx(1.3313353, abs=1e-7)

    solver = CarlemanSolver(Carleman(knudsen), 64, exponents=3, tick=1)
    solver.advance(200)
    series = solver.record(5000, 1)
    exponents = lyapunov_exponents(np.arange(5000.0), series["stretching"])
    floquet = [0, *np.log(abs(cycle.multipliers[:2])) / cycle.period]
    for measured, expected in zip(exponents, floquet, strict=True):
        assert abs(measured.mean - expected) < 3 * measured.error < 5e-3
    times, heights = series["peak_time"][-1], series["peak_height"][-1]
    assert times[-1] - times[-1 - 2**doublings] == pytest.approx(cycle.period, abs=1e-3)
    assert sorted(heights[-(2**doublings) :]) == pytest.approx(sorted(cycle.maxima), abs=1e-4)


def test_doublings_converge_at_second_order_and_their_ratios_near_feigenbaums():
    coarse, middle, fine = (
        np.array([cycle.knudsen for cycle in cascade(cells).period_doublings])
        for cells in (32, 48, 72)
    )
    assert len(fine) == 5
    assert (coarse - middle) / (middle - fine) == pytest.approx(1.5**2, rel=0.05)
    extrapolated_error = abs(middle - fine) / (1.5**2 - 1)
    assert cascade(72).doubling_errors == pytest.approx(extrapolated_error, rel=0.1)
    assert cascade(72).ratios[-1] == pytest.approx(4.669, rel=0.05)
    for cycle in cascade(72).period_doublings:
        assert cycle.multipliers[0] == pytest.approx(-1, abs=1e-4)
        assert len(cycle.maxima) == 2**cycle.doublings


def test_a_branch_is_found_where_its_first_step_is_too_long():
    """With 64 cells, a full step from the fourth doubling fails, and a half passes the fifth."""
    assert cascade(64).complete
    assert cascade(64).ratios[2] == pytest.approx(4.669, rel=0.05)


@pytest.mark.parametrize("level", [0, 1, 2])
def test_a_run_doubles_its_period_at_each_doubling(level):
    before, after = cascade(72).period_doublings[level : level + 2]
    margin = 0.2 * (before.knudsen - after.knudsen) / (1 if level else 2)

    def distinct_maxima(knudsen):
        solver = CarlemanSolver(Carleman(knudsen), 72, exponents=0, tick=1, peaks=32)
        heights = solver.record(1, 4000)["peak_height"][0]
        return next(n for n in range(1, 17) if np.allclose(heights[n:], heights[:-n], 0, 3e-4))

    assert distinct_maxima(before.knudsen + margin) == 2**level
    assert distinct_maxima(before.knudsen - margin) == 2 ** (level + 1)
