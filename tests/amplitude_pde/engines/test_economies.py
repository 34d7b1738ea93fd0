"""What makes a step cheap: a coarser grid for the products, and the quick weights of a step."""

import numpy as np
import pytest
import scipy

from amplitude_pde import Flock, GeneralCoefficients, Problem
from amplitude_pde.engines import NativeSolver
from amplitude_pde.equations.right_side import right_side
from amplitude_pde.initial import Fields
from amplitude_pde.numerics import etd

FLOCK = Flock(7, 5, 3.5, 9, 7, v0=0.7)
# Without advection, which aliases otherwise in the form that the engines give it.
KEYS = {"growth": 0.13, "coupling": 0.09, "cubic": 0.025, "compression": -0.04, "diffusion": 0.14}
KEYS |= {"pressure_r2": 0.017, "pressure_w2": -0.02, "v0": 0.7}


def held(u, resolution):
    """The fields with only the modes that a solver at this resolution holds."""
    (nx, ny), (fine_y, fine_x) = resolution, np.shape(u)[1:]
    m, n = abs(np.fft.fftfreq(fine_y, 1 / fine_y))[:, None], np.arange(fine_x // 2 + 1)
    return np.fft.irfft2(np.fft.rfft2(u) * (m < ny // 2) * (n < nx // 2), (fine_y, fine_x))


def resampled(u, resolution):
    return np.array([*vars(Fields(*u).resampled(resolution)).values()])


@pytest.mark.parametrize(
    ("grid", "dealias", "products", "mobility"),
    [((10, 8), 1, (10, 8), 0.03), ((14, 6), 1, (16, 6), 0), ((16, 16), 1.5, (24, 24), 0)],
)
def test_products_are_formed_on_the_chosen_grid(
    engine, fields_at, grid, dealias, products, mobility
):
    c = GeneralCoefficients(**KEYS, mobility=mobility)
    u = held(np.random.default_rng(0).normal(size=(3, *grid[::-1])), grid)
    u[0] -= u[0].mean()

    def slope(_, flat):
        r, *w = flat.reshape(3, *products[::-1])
        dr, dw = right_side(FLOCK, c, r, np.array(w))
        own = 0.01 * r**2 * np.array(w)
        return held([dr, *(dw + own)], grid).ravel()

    exact = scipy.integrate.solve_ivp(
        slope, (0, 0.25), resampled(u, products).ravel(), rtol=1e-9, atol=1e-10
    )
    expected = resampled(exact.y[:, -1].reshape(3, *products[::-1]), grid)
    problem = Problem(FLOCK, c, terms={"w": "0.01*r**2*w"})
    found, dealiased = (
        fields_at(engine(problem, Fields(*u), dt=1 / 128, dealias=factor), 0.25)
        for factor in (dealias, None)
    )
    assert abs(found - expected).max() < 2e-6
    assert abs(dealiased - expected).max() > 2e-5


def test_undealiased_fields_stay_real_although_round_off_would_grow():
    c = GeneralCoefficients(**KEYS, noise=3, noise_length=0.7, noise_slope=0.1)
    solver = NativeSolver(Problem(FLOCK, c, fluctuations=True), resolution=(8, 8), dealias=1)
    assert solver.record(1000, 4)["W"].max() < 1  # in which time e^(growth t) reaches 1e56
    assert len(solver.record(1, 0)["W"]) == 1


@pytest.mark.parametrize("dealias", [0.9, np.inf, "2"])
def test_a_grid_coarser_than_the_modes_is_refused(problem, dealias):
    with pytest.raises(ValueError, match="dealias must be at least 1"):
        NativeSolver(problem(), dealias=dealias)


@pytest.mark.parametrize("size", [0, 1e-9, 0.4, 3, 200])
def test_the_weights_of_a_step_are_blocks_of_a_matrix_exponential(size):
    L = size * (np.random.default_rng(0).normal(size=(20, 3, 3)) - 4 * np.eye(3))
    larger = np.tile(np.eye(12, k=3), (20, 1, 1))
    larger[:, :3, :3] = L / 2
    expected = scipy.linalg.expm(larger)[:, :3].reshape(20, 3, 4, 3).transpose(2, 0, 1, 3)
    (found,) = etd.stage_weights([(1, [(2, 0, 0), (0, 2, 0), (0, 0, 2)])], L, 1 / 2)
    np.testing.assert_allclose(found, expected, atol=1e-13)


def test_a_dense_stripe_does_not_upset_a_long_step_with_noise(engine):
    # Where r = 40, the current is damped at 2·coupling·r = 8 a step: twice what dt = ½ can follow.
    keys = {"coupling": 0.1, "cubic": 0.03, "diffusion": 0.15, "noise": 1e-12, "noise_length": 1}
    c = GeneralCoefficients(**keys, growth=0.2, sound=0)  # so that the stripe stays
    r = 40 * np.cos(np.arange(24) * np.pi / 12)[None]
    start = Fields(r, 0 * r, 15 * (r > 0) * r / 40)

    def W(dt, fluctuations):
        problem = Problem(Flock(7, 5, 3.5, 24, 24), c, fluctuations=fluctuations)
        solver = engine(problem, start.resampled((24, 4)), dt=dt, high_order=False)
        return solver.record(20, round(1 / dt))["W"]

    exact = W(0.05, False)[-1]
    assert W(0.5, False).min() < exact / 2
    # The linear growth is not slowed. So it counts twice at the crest, where |w|² is then too large
    # by growth/(growth + coupling·r), and by less elsewhere.
    np.testing.assert_allclose(W(0.5, True)[10:], exact, rtol=0.2 / 4.2 / 2)
