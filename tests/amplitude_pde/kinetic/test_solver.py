import os
import subprocess
import sys

import numpy as np
import pytest

from amplitude_pde import Flock, Forcing, stability
from amplitude_pde.initial import Fields, Wave, from_waves
from amplitude_pde.kinetic import fixed_point, growth_rates
from amplitude_pde.kinetic.solver import Kinetic

FLOCK = Flock(7, 5, 3.9, 9.0, 7.0)
WAVES = [Wave("r", 1, 0, cos=1.5), Wave("r", 1, -2, sin=0.5), Wave("wy", 0, 1, sin=0.8)]


def rough(resolution=(12, 10), **options):
    return Kinetic(FLOCK, from_waves(resolution, (1.0, 0.3), WAVES), **options)


def test_lone_particles_stream_exactly():
    flock = Flock(1e-14, 5, 0, 3.0, 2.0)
    waves = [Wave("r", 2, -1, cos=1.0), Wave("wx", 2, -1, sin=0.4)]
    solver = Kinetic(flock, from_waves((6, 5), waves=waves), harmonics=[0], collision="binary")
    solver.advance(3)
    theta = np.linspace(0, 2 * np.pi, 256, endpoint=False)[:, None, None]
    x, y = np.arange(6) / 2 - 3 * np.cos(theta), np.arange(5)[:, None] * 0.4 - 3 * np.sin(theta)
    phase = 2 * np.pi * (2 * x / 3 - y / 2)
    f = 5 + np.cos(phase) + 0.8 * np.sin(phase) * np.cos(theta)
    assert solver.harmonics[:6] == pytest.approx(np.fft.ifft(f, axis=0)[:6], abs=1e-11)


@pytest.mark.parametrize("collision", ["enskog", "binary"])
def test_mass_is_kept(collision):
    solver = rough(collision=collision, forcing=Forcing(1.0, 0.3))
    solver.advance(200)
    assert abs(solver.snapshot()["r"].mean()) < 1e-12


@pytest.mark.parametrize(
    ("about", "eta", "n", "m"),
    [("disorder", 4.4, 1, 0), ("disorder", 3.9, 1, 1), ("order", 4.2, 1, 0), ("order", 3.7, 1, -1)],
)
def test_a_small_wave_grows_at_its_eigenvalue(about, eta, n, m):
    flock = Flock(7, 5, eta, 16.0, 12.0)
    kx, ky = 2 * np.pi * n / flock.Lx, 2 * np.pi * m / flock.Ly
    if about == "order":
        state = fixed_point(7, eta)
        harmonics = 5 * state.harmonics
        expected = np.exp(growth_rates(state, 5, kx, ky)[0])
    else:
        # Sound; the real multiplier is that of a shear wave, which moves no mass.
        harmonics = [5, 0]
        expected = max(stability.multipliers(7, 5, eta, np.hypot(kx, ky))[:3], key=np.imag)
    start = from_waves((4, 4), (harmonics[1], 0), [Wave("r", n, m, cos=1e-7)])
    solver = Kinetic(flock, start, harmonics=harmonics, modes=[(n, m)])
    solver.advance(20)
    # The density is a sum of a few powers Q^t, which a matrix pencil separates.
    windows = np.lib.stride_tricks.sliding_window_view(solver.record(40, 1)["rho_k"][:, 0], 10)
    Q = np.linalg.eigvals(np.linalg.pinv(windows[:-1], rtol=1e-6) @ windows[1:])
    assert abs(Q - expected).min() < 2e-5
    assert abs(Q).max() == pytest.approx(abs(expected), abs=2e-5)


@pytest.mark.parametrize(("M", "eta", "collision"), [(7, 3.0, "enskog"), (0.5, 1.0, "binary")])
def test_a_uniform_flock_settles_at_the_fixed_point(M, eta, collision):
    solver = Kinetic(Flock(M, 5, eta, 5, 5), from_waves((1, 1), (0.3, 0.4)), collision=collision)
    end = solver.record(1, 600)
    W = fixed_point(M, eta, collision).W
    assert [end["Zx"][0], end["Zy"][0]] == pytest.approx([0.6 * W, 0.8 * W], abs=5e-6)


def test_forcing_turns_a_uniform_flock():
    solver = Kinetic(FLOCK, from_waves((1, 1), (1.0, 0)), forcing=Forcing(0.7, 0.4))
    series = solver.record(20, 1)
    turned = np.cumsum(0.7 * np.cos(0.4 * np.arange(20)))
    assert series["Zx"] + 1j * series["Zy"] == pytest.approx(series["W"] * np.exp(1j * turned))


def test_records_are_those_of_the_snapshot():
    solver = rough(modes=[(1, 0), (1, -2), (6, 0), (0, 9)])
    now = {name: values[0] for name, values in solver.record(1, 0).items()}
    assert now["rho_k"] == pytest.approx([0.75, -0.25j, 0, 0])
    assert [now["Zx"], now["Zy"], now["r2"]] == pytest.approx([0.2, 0.06, 1.25])
    later, fields = solver.record(1, 5), solver.snapshot()
    assert later["r2"][0] == pytest.approx(np.mean(fields["r"] ** 2))
    assert later["W"][0] == pytest.approx(np.hypot(fields["wx"].mean(), fields["wy"].mean()) / 5)


def test_splitting_and_resuming_change_no_bit():
    options = {"forcing": Forcing(0.5, 0.2), "modes": [(1, 0)]}
    whole, first, second = (rough(**options) for _ in range(3))
    expected = whole.record(1, 12)
    first.record(7, 1)
    second.restore(first.state())
    for name, values in second.record(1, 5).items():
        assert np.array_equal(values, expected[name])
    with pytest.raises(ValueError, match="shaped"):
        rough((8, 8)).restore(first.state())


@pytest.mark.slow
def test_threads_change_no_bit():
    script = """
import numba, numpy as np
from amplitude_pde import Flock
from amplitude_pde.initial import ordered
from amplitude_pde.kinetic.solver import Kinetic
flock, ends = Flock(7, 5, 4, 20, 20), []
for threads in (1, 3):
    numba.set_num_threads(threads)
    solver = Kinetic(flock, ordered(flock, (18, 15), 1.0))
    solver.advance(5)
    ends.append(solver.harmonics)
assert np.array_equal(*ends)
"""
    environment = os.environ | {"NUMBA_NUM_THREADS": "3"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_truncation_shows_in_the_records():
    def worst(name, solver):
        return solver.record(10, 2)[name].max()

    assert worst("grid_tail", rough((6, 6))) > 1e-2 > 1e-4 > worst("grid_tail", rough((36, 36)))
    flock = Flock(7, 5, 2.0, 5, 5)
    exact = fixed_point(7, 2.0).W
    coarse, fine = (Kinetic(flock, from_waves((1, 1), (4, 0)), refinement=r) for r in (0.5, 1))
    assert worst("angular_error", fine) < 1e-5
    estimate = worst("angular_error", coarse)
    assert 0.1 < abs(coarse.record(1, 20)["W"][0] - exact) / estimate < 10


def test_a_broken_state_gives_no_rows():
    solver = rough(modes=[(1, 0)])
    state = solver.state()
    state["modal"][3] = np.nan
    solver.restore(state)
    series = solver.record(5, 1)
    assert series["W"].shape == (0,)
    assert series["rho_k"].shape == (0, 1)


def test_a_current_faster_than_the_particles_is_refused():
    zero = np.zeros((2, 2))
    with pytest.raises(ValueError, match="particles need"):
        Kinetic(FLOCK, Fields(zero, zero + 5.1, zero))
