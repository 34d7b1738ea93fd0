"""The filter against direct sums, and the regression against fields with known coefficients."""

import re
from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import Flock, GeneralCoefficients, Problem
from amplitude_pde.engines import NativeSolver
from amplitude_pde.fit.filtering import Filter
from amplitude_pde.fit.regression import REGRESSED, block_sums, candidates, regress
from amplitude_pde.initial import Fields, from_waves

FLOCK = Flock(7, 5, 3.5, 9, 7.5, v0=0.6)
# Slow against one step, as Simpson's rule needs: its error is not among the stated ones.
KNOWN = GeneralCoefficients(
    growth=0.03,
    coupling=0.02,
    saturation=0.004,
    cubic=0.01,
    quintic=0.0005,
    sound=0.3,
    pressure_r2=0.008,
    pressure_w2=-0.01,
    advection=0.03,
    compression=-0.02,
    diffusion=0.06,
    rotation=0.02,
    noise=0.8,
    noise_length=0.9,
    v0=0.6,
)
SMOOTH = Filter(FLOCK, 0.8)


def solved_blocks(coefficients, steps, seed=0, terms=None, own=()):
    problem = Problem(FLOCK, coefficients, fluctuations=True, terms=terms or {})
    solver = NativeSolver(problem, from_waves((12, 10), (1.5, 0)), dt=1 / 8, seed=seed)
    solver.advance(2000)

    def spectra():
        for _ in range(steps):
            solver.advance(8)
            fields = Fields(**solver.snapshot()).resampled((24, 20))
            yield SMOOTH.spectra(np.array([fields.r, fields.wx, fields.wy]))

    return list(block_sums(SMOOTH, spectra(), own, coefficients.relief))


@pytest.fixture(scope="module")
def blocks():
    return solved_blocks(KNOWN, 2600)


def test_the_filtered_fields_are_sums_of_gaussians():
    random, box = np.random.default_rng(1), np.array([9, 7.5])
    before, moved = random.uniform(0, box, (40, 2)), random.normal(0, 0.5, (40, 2))
    smooth = Filter(replace(FLOCK, rho0=40 / box.prod()), 0.8)
    fields = smooth.on_grid(smooth.of_particles(before, (before + moved) % box))
    ny, nx = fields.shape[1:]
    points = np.stack(np.meshgrid(np.arange(nx) / nx, np.arange(ny) / ny), axis=-1) * box
    apart = points[:, :, None] - (before + moved / 2)
    apart -= box * np.rint(apart / box)
    bumps = np.exp(-(apart**2).sum(-1) / (2 * 0.8**2)) / (2 * np.pi * 0.8**2)
    expected = [bumps.sum(-1) - 40 / box.prod(), *(bumps @ moved / 0.6).transpose(2, 0, 1)]
    np.testing.assert_allclose(fields, expected, atol=0.01)  # the modes beyond the cut-off


@pytest.mark.slow
def test_known_coefficients_are_recovered_within_their_errors(blocks):
    found = regress(SMOOTH, blocks, REGRESSED)
    deviations = [(found.values[n] - getattr(KNOWN, n)) / found.errors[n] for n in REGRESSED]
    assert np.abs(deviations).max() < 3.5
    assert 0.4 < np.sqrt(np.mean(np.square(deviations))) < 1.8
    for name in "noise", "noise_length":
        assert abs(found.values[name] - getattr(KNOWN, name)) < 3.5 * found.errors[name]
    assert found.errors["sound"] < 0.01 * KNOWN.sound
    assert found.errors["growth"] < 0.5 * KNOWN.growth


@pytest.mark.slow
def test_a_relieved_damping_is_recovered():
    known = replace(KNOWN, relief=0.5)
    first = candidates(SMOOTH, solved_blocks(known, 2600), relief=known.relief)[0]
    assert first.coefficients.relief == known.relief
    for name in "growth", "coupling", "saturation", "cubic":
        measured, error = first.regression.values[name], first.regression.errors[name]
        assert abs(measured - getattr(known, name)) < 3.5 * error


@pytest.mark.slow
def test_the_errors_are_the_scatter_between_seeds():
    fits = [regress(SMOOTH, solved_blocks(KNOWN, 1300, seed), REGRESSED) for seed in range(1, 11)]
    deviations = [
        [(f.values[n] - getattr(KNOWN, n)) / f.errors[n] for n in REGRESSED] for f in fits
    ]
    # About 70 of the 120 deviations are independent, which gives their rms an error of 0.09.
    assert np.sqrt(np.mean(np.square(deviations))) == pytest.approx(1.05, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("rotation", [0, -0.02])
def test_the_rotation_is_kept_only_where_it_is_clear(rotation):
    first = candidates(SMOOTH, solved_blocks(replace(KNOWN, rotation=rotation), 2600))[0]
    measured, error = first.regression.values["rotation"], first.regression.errors["rotation"]
    assert abs(measured - rotation) < 3 * error < 0.01
    assert first.coefficients.rotation == (measured if rotation else 0)


def test_terms_that_the_data_cannot_tell_apart_are_named():
    # One frozen wave of density on a uniform current: w, |w|² w and |w|⁴ w are the same field.
    spectrum = np.zeros((3, len(SMOOTH.k)), complex)
    spectrum[1, SMOOTH.k == 0], spectrum[0, np.argsort(SMOOTH.k)[1]] = 2, 0.3
    frozen = list(block_sums(SMOOTH, [spectrum] * 200))
    with pytest.raises(ValueError, match=r"cannot tell apart the terms growth, .*cubic, quintic"):
        regress(SMOOTH, frozen, REGRESSED)


@pytest.mark.slow
def test_a_negative_saturation_gives_its_mean_effect_to_the_growth():
    known = replace(KNOWN, saturation=-0.002, coupling=0, cubic=0.02, quintic=0)
    first = candidates(SMOOTH, solved_blocks(known, 2600))[0]
    assert first.regression.values["saturation"] < 0 == first.coefficients.saturation
    assert first.coefficients.growth > first.regression.values["growth"]
    assert "saturation is negative" in first.notes[0]


@pytest.mark.slow
def test_a_known_extra_term_is_found_and_an_absent_one_is_not():
    present, absent = own = "dot(grad(r), grad(w))", "curl(w)*skew(grad(r))"
    blocks = solved_blocks(KNOWN, 2600, terms={"w": f"0.05*{present}"}, own=own)
    first = candidates(SMOOTH, blocks, own)[0]
    for formula, factor in (present, 0.05), (absent, 0):
        found, error = first.own_factors[formula], first.regression.errors[formula]
        print(f"{formula}: {found:.5f} ± {error:.5f}")
        assert abs(found - factor) < 3 * error < 0.025


def random_blocks(own):
    fields = np.random.default_rng(0).normal(size=(200, 3, 24, 20))
    return list(block_sums(SMOOTH, map(SMOOTH.spectra, fields), own))


def test_own_terms_leave_the_regression_without_them_as_it_was():
    plain, quintic = candidates(SMOOTH, random_blocks(()))[0], "-dot(w, w)**2*w"
    blocks = random_blocks([quintic])
    assert candidates(SMOOTH, blocks)[0].regression.values == pytest.approx(plain.regression.values)
    # A term that the table has, but that a fit does not always keep, may be the user's.
    as_built_in = regress(SMOOTH, blocks, [name for name in REGRESSED if name != "rotation"])
    factors = candidates(SMOOTH, blocks, [quintic])[0].own_factors
    assert factors == {quintic: pytest.approx(as_built_in.values["quintic"])}


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("2*r*w - w", "adds nothing: .* told apart from growth, coupling"),
        ("0*w", "adds nothing: in these data it is 0"),
        ("log(r)*w", "has no finite value"),
    ],
)
def test_an_own_term_that_cannot_be_fitted_is_named(formula, message):
    with pytest.raises(ValueError, match=f"the term {re.escape(formula)} {message}"):
        candidates(SMOOTH, random_blocks([formula]), [formula])
