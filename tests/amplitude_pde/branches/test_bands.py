"""Bands against values from an independent code, and against time stepping."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from amplitude_pde import Flock, Problem, exact_coefficients, kinetic, ordered
from amplitude_pde.branches import starts
from amplitude_pde.branches.amplitude_bands import AmplitudeBands
from amplitude_pde.branches.bands import band_branch
from amplitude_pde.branches.binodals import binodals
from amplitude_pde.branches.kinetic_bands import KineticBands
from amplitude_pde.branches.tracing import hopf_values
from amplitude_pde.branches.travelling import Parameter
from amplitude_pde.engines import DedalusSolver, NativeSolver
from amplitude_pde.equations.coefficients import derived_family
from amplitude_pde.initial import Fields
from amplitude_pde.kinetic.solver import Kinetic

ENGINES = [NativeSolver, pytest.param(DedalusSolver, marks=pytest.mark.dedalus)]


def flock(L, eta=4.22, Ly=4):
    return Flock(7, 5, eta, L, Ly)


@cache
def branch(L):
    return band_branch(AmplitudeBands.derived(flock(L), "exact"))


@cache
def kinetic_branch(L):
    return band_branch(KineticBands(flock(L)))


def fields_of(band, resolution):
    return Fields(band.r[None], band.w[None], 0 * band.r[None]).resampled(resolution)


def problem(L, eta, Ly=4):
    return Problem(flock(L, eta, Ly), exact_coefficients(7, 5, eta))


def bent(fields, size=1e-6):
    """The fields with a small wave along y, made by moving them back and forth along x."""
    ny, nx = fields.r.shape
    shift = size * np.cos(2 * np.pi * np.arange(ny) / ny)[:, None]
    turn = np.exp(1j * shift * np.fft.rfftfreq(nx, 1 / nx))
    return Fields(*np.fft.irfft(turn * np.fft.rfft([fields.r, fields.wx, fields.wy]), nx))


def growth_of_bends(solver, settle, span):
    sizes = []
    for steps in settle, span:
        solver.advance(round(steps / getattr(solver, "dt", 1)))
        sizes.append(np.linalg.norm(np.fft.fft2(solver.snapshot()["r"])[1]))
    return math.log(sizes[1] / sizes[0]) / span


@pytest.mark.parametrize(
    ("L", "expected"),
    [
        (32, [4.244472, 4.062133]),
        (64, [4.244712, 4.050553]),
        (128, [4.244726, 4.047698]),
        (256, [4.244727, 4.046987]),
    ],
)
def test_hopf_points(L, expected):
    noises = hopf_values(AmplitudeBands.derived(flock(L), "exact"))
    assert noises == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("L", "folds", "band", "shortest_bend"),
    [
        (
            32,
            [4.282988, 0.672387, 4.018126, 0.636307],
            [0.654656, 1.33589, -0.88858, 0.113553, -0.015962],
            0.06106,
        ),
        (
            64,
            [4.308410, 0.667141, 3.942751, 0.637730],
            [0.654135, 1.41423, -0.90170, 0.112485, -0.007590],
            0.0493,
        ),
    ],
)
def test_folds_and_the_band_between_them(L, folds, band, shortest_bend):
    found = branch(L)
    assert [v for fold in found.folds for v in (fold.eta, fold.speed)] == pytest.approx(
        folds, abs=1e-6
    )
    names = "speed", "r_max", "r_min", "W", "growth_rate"
    assert [getattr(found.band, name) for name in names] == pytest.approx(band, abs=1e-5)
    assert found.bending.critical_wavenumber == pytest.approx(shortest_bend, abs=5e-5)
    assert (found.complete, found.warnings) == (True, [])
    assert found.error < 1e-7
    first, last = (found.points.index(fold) for fold in found.folds)
    assert [p.stable for p in found.points] == [first < i < last for i in range(len(found.points))]
    assert [found.points[0], found.points[-1]] == found.hopf_points


def test_binodals():
    upper, lower = binodals(*derived_family(flock(1), "exact"))
    assert [upper.eta, upper.speed] == pytest.approx([4.34477, 0.65993], abs=1e-5)
    assert [lower.eta, lower.speed] == pytest.approx([3.82472, 0.63931], abs=1e-5)


@pytest.mark.parametrize("v0", [0.3, 2, 10])
@pytest.mark.parametrize("M", [5, 30, 150])
def test_binodals_are_found_on_both_sides_of_the_onset(M, v0):
    family, eta_c = derived_family(Flock(M, 10, 1, 1, 1, v0=v0), "exact")
    upper, lower = binodals(family, eta_c)
    assert lower.eta < eta_c < upper.eta


def test_binodals_do_not_depend_on_the_unit_of_length():
    plain = binodals(*derived_family(Flock(4, 2, 1, 1, 1, "gaussian", v0=0.5), "local"))
    scaled = binodals(*derived_family(Flock(4, 0.02, 1, 1, 1, "gaussian", v0=5), "local"))
    assert len(plain) == 2
    for a, b in zip(plain, scaled, strict=True):
        assert [a.eta, 10 * a.speed, a.r_min] == pytest.approx([b.eta, b.speed, 100 * b.r_min])


def test_binodals_take_further_terms_from_the_table(further_term):
    family, eta_c = derived_family(flock(1), "exact")
    further_term("grad(div(w)) - dot(w, w)*w/10")  # along x, a diffusion and a cubic damping

    def with_further(eta):
        return replace(family(eta), rotation=0.1)

    def with_equal(eta):
        c = family(eta)
        return replace(c, diffusion=c.diffusion + 0.1, cubic=c.cubic + 0.01)

    found, expected = ([b.eta for b in binodals(f, eta_c)] for f in (with_further, with_equal))
    assert len(found) == 2
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_flock_that_turns_has_no_bands():
    turning = replace(problem(32, 4.22).general, rotation=0.01)
    with pytest.raises(ValueError, match="rotation turns the current; set rotation to 0"):
        starts.general_band(flock(32), turning, (64, 2))


@pytest.mark.slow
def test_a_band_with_further_terms_travels_and_bends_as_in_time_stepping(further_term):
    further_term("r*lap(w) + grad(div(w)) - lap(lap(w))")
    family, eta_c = derived_family(flock(24), "exact")

    def further(eta):
        return replace(family(eta), rotation=0.02)

    found = band_branch(AmplitudeBands(flock(24), further, Parameter.noise(flock(24), eta_c)))
    start, lap = fields_of(found.band, (64, 4)), 24 / found.band.speed
    wide = Problem(flock(24, Ly=2 * np.pi / found.bending.fastest_wavenumber), further)
    solver = NativeSolver(wide, start, dt=lap / 400)
    solver.advance(400)
    assert np.ptp(start.r) > 0.5
    assert solver.snapshot()["r"] == pytest.approx(start.r, abs=1e-5)
    solver = NativeSolver(wide, bent(start), dt=0.25)
    assert growth_of_bends(solver, 600, 50) == pytest.approx(found.bending.fastest_rate, abs=1e-6)


def test_a_box_has_bands_only_if_the_uniform_flock_can_break_up_in_it():
    def critical_size(eta):
        coefficients = exact_coefficients(7, 5, eta)
        return ordered.critical_size(lambda kx, ky: ordered.growth_rates(coefficients, kx, 0 * ky))

    assert (branch(8).points, branch(8).complete) == ([], True)
    assert "no band branches off" in branch(8).warnings[0]
    for eta in hopf_values(AmplitudeBands.derived(flock(12.5), "exact")):
        assert critical_size(eta) == pytest.approx(12.5, rel=1e-4)


@pytest.mark.slow
def test_what_was_found_is_kept_when_newtons_method_fails():
    family, eta_c = derived_family(flock(16), "exact")

    class Walled(AmplitudeBands):
        def change(self, fields, speed, eta):
            return super().change(fields, speed, eta) * (1 if eta > 4.235 else np.nan)

    found = band_branch(Walled(flock(16), family, Parameter.noise(flock(16), eta_c), points=45))
    assert not found.complete
    assert len(found.folds) == 1
    assert found.points[-1].eta == pytest.approx(4.235, abs=1e-4)
    assert "the branch ends early, at η = 4.235" in found.warnings[0]


@pytest.mark.slow
def test_too_coarse_a_grid_is_refined_or_else_warned_of():
    family, eta_c = derived_family(flock(32), "exact")
    noise = Parameter.noise(flock(32, math.nan), eta_c)
    coarse = AmplitudeBands(flock(32, math.nan), family, noise, points=15)
    assert band_branch(coarse).folds[0].eta == pytest.approx(4.282988, abs=1e-6)
    stuck = AmplitudeBands(flock(16, math.nan), family, noise, points=9)
    stuck.most_points = 9
    assert "under-resolved" in band_branch(stuck).warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("which", "inwards", "steps"), [(0, -1, 1000), (1, 1, 2000)])
def test_time_stepping_keeps_the_band_only_inside_a_fold(engine, which, inwards, steps):
    fold = branch(32).folds[which]

    def final_variance(eta):
        solver = engine(problem(32, eta), fields_of(fold, (48, 1)), dt=0.5)
        solver.advance(steps)
        return solver.snapshot()["r"].var() / fold.r.var()

    # Every stable band near a fold has a larger variance than the one at the fold.
    assert final_variance(fold.eta + 0.003 * inwards) > 1
    assert final_variance(fold.eta - 0.003 * inwards) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_time_stepping_gives_the_bending_rate(engine):
    found = branch(32)
    Ly = 2 * np.pi / found.bending.fastest_wavenumber
    solver = engine(problem(32, 4.22, Ly), bent(fields_of(found.band, (64, 4))), dt=0.5)
    assert growth_of_bends(solver, 400, 50) == pytest.approx(found.bending.fastest_rate, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("paper", Flock(7, 5, 4.1, 20, 4)),
        ("local", Flock(4, 2, 1.14, 12, 4, "gaussian", v0=0.5)),
    ],
)
def test_bands_of_other_flocks_travel_unchanged(name, other):
    equations = AmplitudeBands.derived(other, name)
    band = band_branch(equations).band
    start = fields_of(band, (len(band.r) + 1, 1))
    lap = other.Lx / band.speed
    solver = NativeSolver(Problem(other, equations.family(other.eta)), start, dt=lap / 400)
    solver.advance(400)
    assert np.ptp(start.r) > 0.1 * other.rho0
    assert solver.snapshot()["r"] == pytest.approx(start.r, abs=1e-5)


@pytest.mark.slow
def test_general_coefficients_give_the_band_of_the_set_that_they_equal():
    general = problem(32, 4.22).general
    expected = fields_of(branch(32).band, (64, 2))
    assert starts.general_band(flock(32), general, (64, 2)).r == pytest.approx(expected.r, abs=1e-6)
    with pytest.raises(ValueError, match="longest wave decays at every growth"):
        starts.general_band(flock(32), replace(general, coupling=0), (64, 2))
    low, high = (problem(32, fold.eta).general.growth for fold in branch(32).folds)
    with pytest.raises(ValueError, match=f"at growth = 0.3; .* growth = {low:.6g} to {high:.6g}"):
        starts.general_band(flock(32), replace(general, growth=0.3), (64, 2))


@pytest.mark.slow
def test_the_kinetic_band_in_a_box_of_64():
    fields, _ = starts.kinetic_band(flock(64), "enskog", 2, (4096, 1))
    assert fields.wx.mean() / 5 == pytest.approx(0.134842, abs=1e-6)
    assert [fields.r.min(), fields.r.max()] == pytest.approx([-1.05108, 1.97533], abs=1e-5)


@pytest.mark.slow
def test_the_kinetic_solver_has_the_bands_speed_and_rates():
    found = kinetic_branch(24)
    band, bending = found.band, found.bending
    assert (found.complete, found.warnings, len(found.folds)) == (True, [], 2)

    fields, harmonics = starts.kinetic_band(flock(24), "enskog", 2, (48, 1))
    solver = Kinetic(flock(24), fields, refinement=2, harmonics=harmonics)
    solver.advance(10)
    moved = np.exp(-10j * band.speed * 2 * np.pi / 24 * np.arange(25)) * np.fft.rfft(fields.r)
    assert solver.snapshot()["r"] == pytest.approx(np.fft.irfft(moved), abs=1e-5)

    wide = flock(24, Ly=2 * np.pi / bending.fastest_wavenumber)
    solver = Kinetic(wide, bent(fields.resampled((48, 4))), refinement=2)
    assert growth_of_bends(solver, 500, 100) == pytest.approx(bending.fastest_rate, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("which", "inwards", "steps"), [(0, -1, 1500), (1, 1, 5000)])
def test_the_kinetic_solver_keeps_the_band_only_inside_a_fold(which, inwards, steps):
    fold = kinetic_branch(24).folds[which]

    def final_variance(eta):
        solver = Kinetic(flock(24, eta), fields_of(fold, (40, 1)))
        solver.advance(steps)
        return solver.snapshot()["r"].var() / fold.r.var()

    assert final_variance(fold.eta + 0.004 * inwards) > 1
    assert final_variance(fold.eta - 0.004 * inwards) < 1e-2


@pytest.mark.slow
@pytest.mark.parametrize(
    "other", [Flock(12, 2, 1, 30, 4), Flock(30, 2, 1, 30, 4, "gaussian"), Flock(4, 2, 1, 30, 4)]
)
def test_kinetic_hopf_points_are_those_of_the_converged_equation(other):
    def growth(eta):
        state = kinetic.fixed_point(other.M, eta, refinement=3, noise=other.noise)
        return kinetic.growth_rates(state, other.rho0, 2 * np.pi / other.Lx, 0)[0].real

    # With M = 30 the box is too short for bands, and weak noise must not pass for a Hopf point.
    found = hopf_values(KineticBands(other))
    assert len(found) == (0 if other.M == 30 else 2)
    assert [growth(eta) for eta in found] == pytest.approx([0] * len(found), abs=1e-4)
