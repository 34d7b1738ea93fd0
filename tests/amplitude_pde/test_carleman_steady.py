import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from amplitude_pde.carleman import Carleman, hopf_points, steady_states

inflows = st.integers(-200, 200).map(lambda n: n / 100)


def test_the_reference_steady_state():
    states = steady_states(Carleman(1.4))
    assert len(states) == 3
    assert states[-1].d == pytest.approx(1.686711, abs=1e-6)
    leading = [-0.116739 + 2.578509j, -0.116739 - 2.578509j]
    assert_allclose(states[-1].eigenvalues(2), leading, atol=1e-6, rtol=0)


@given(st.floats(0.3, 5), inflows, inflows)
def test_every_steady_state_is_found_and_solves_the_equations(knudsen, left, right):
    states = steady_states(Carleman(knudsen, (left, right)))
    x = np.linspace(0, 1, 4001)
    for state in states:
        p, m = profile = state.profile(x)
        assert_allclose([p[0], m[-1]], [left, right], atol=1e-12)
        assert_allclose(np.gradient(p, x, edge_order=2), (p**2 - m**2) / knudsen, atol=1e-2)
        assert_allclose(np.trapezoid(profile, x), state.means, atol=1e-4)
    d = np.linspace(-5, 5, 20_000)
    missed = (2 * left - d) * np.exp(2 * d / knudsen) - (2 * right + d)
    assert len(states) == np.count_nonzero(np.diff(np.sign(missed)))


@pytest.mark.parametrize("knudsen", [0.2, 1.04, 3])
def test_eigenvalues_solve_the_linear_problem_by_shooting(knudsen):
    def m_at_the_far_end(state, growth):
        def slope(x, u):
            change = 2 * (state.profile(x) * [1, -1]) @ u / knudsen
            return [change - growth * u[0], change + growth * u[1]]

        return solve_ivp(slope, (0, 1), [0j, 1], "DOP853", rtol=1e-10, atol=1e-12).y[1, -1]

    for state in steady_states(Carleman(knudsen)):
        eigenvalues = state.eigenvalues(3)
        assert len(eigenvalues) == 3
        for growth in eigenvalues:
            beside = m_at_the_far_end(state, growth + 0.01)
            assert abs(m_at_the_far_end(state, growth)) < 1e-3 * abs(beside)


@pytest.mark.parametrize("values", [[1.2, 1.4], np.linspace(1.45, 1.2, 11)])
def test_the_reference_hopf_point(values):
    other, point = hopf_points(Carleman, values)
    assert point.value == pytest.approx(1.3313353, abs=1e-7)
    assert point.omega == pytest.approx(2.673326, abs=1e-6)
    # The state that flows to the left stays stable further down.
    assert other.state.d < 0 < point.state.d
    assert other.first
    assert point.first


def test_a_fold_is_no_hopf_point():
    assert [len(steady_states(Carleman(knudsen))) for knudsen in (1.4, 2)] == [3, 1]
    assert hopf_points(Carleman, np.linspace(1.4, 2, 13)) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0,), "knudsen"), ((1, (1, np.nan)), "inflow"), ((1, (1, 1), "open"), "boundary")],
)
def test_bad_problems_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Carleman(*arguments)
