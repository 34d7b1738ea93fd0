"""What a solver records, and that nothing but its arguments changes a bit of it."""

import os
import pickle
import shutil
import subprocess
import sys
import threading
from math import pi

import numpy as np
import pyfftw
import pytest

from amplitude_pde import Forcing
from amplitude_pde.engines import DedalusSolver, NativeSolver
from amplitude_pde.initial import Fields, Wave, from_waves

TERMS = ["budget_linear", "budget_rw", "budget_r2w", "budget_cubic", "budget_compression"]


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


def test_a_record_agrees_with_sums_over_the_fields(engine, problem, start):
    modes = [(1, 0), (0, 2), (2, -1), (-1, 2), (6, 0), (0, 9)]
    solver = engine(problem(fluctuations=True), start(), modes=modes, budget=True)
    row = {name: values[0] for name, values in solver.record(1, 12).items()}
    r, *w = vars(Fields(**solver.snapshot()).resampled((48, 32))).values()
    w, c = np.array(w), solver.problem.coefficients
    mean = w.mean(axis=(1, 2))
    along, w2 = np.tensordot(mean, w, 1), (w**2).sum(axis=0)
    n, m = np.meshgrid(np.fft.fftfreq(48, 1 / 48), np.fft.fftfreq(32, 1 / 32))
    wx_k, wy_k = np.fft.fft2(w)
    divergence = np.fft.ifft2(2j * pi * (n / 14 * wx_k + m / 9 * wy_k)).real
    energy = abs(np.fft.fft2(r)) ** 2 / 2 + abs(wx_k) ** 2 + abs(wy_k) ** 2
    expected = {
        "Zx": mean[0] / 5,
        "Zy": mean[1] / 5,
        "W": np.hypot(*mean) / 5,
        "r2": np.mean(r**2),
        "w2": w2.mean(),
        "tail": energy[(abs(n) == 5) | (abs(m) == 3)].sum() / energy.ravel()[1:].sum(),
        "budget_linear": c.lambda_ * mean @ mean,
        "budget_rw": c.gamma3 / pi * np.mean(r * along),
        "budget_r2w": -c.beta * np.mean(r**2 * along),
        "budget_cubic": -c.mu / (4 * pi**2) * np.mean(w2 * along),
        "budget_compression": (c.C - c.B) * np.mean(divergence * along),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-10)
    x, y = np.meshgrid(np.arange(48) / 48, np.arange(32) / 32)
    rho_k = [np.mean((5 + r) * np.exp(-2j * pi * (n * x + m * y))) for n, m in modes]
    np.testing.assert_allclose(row["rho_k"], rho_k, atol=1e-13)


@pytest.mark.parametrize("equations", ["full", "hyperbolic", "linear"])
def test_the_budget_is_the_rate_of_change_of_the_mean_current(problem, start, equations):
    forced = problem(equations=equations, forcing=Forcing(0.2, 0.5))
    solver = NativeSolver(forced, start(w=(0.8, 0.5)), dt=0.002, budget=True)
    solver.advance(1000)
    series = solver.record(3, 1)
    energy = (5 * series["W"]) ** 2 / 2
    rate = (energy[2] - energy[0]) / (2 * solver.dt)
    assert sum(series[name][1] for name in TERMS) == pytest.approx(rate, abs=1e-7)


def test_the_areas_of_a_tall_wave(problem):
    fields = from_waves((256, 4), waves=[Wave("r", 1, cos=30)])
    series = NativeSolver(problem(), fields).record(1, 0)
    limit = 2 * pi / problem().coefficients.gamma3
    assert series["negative_area"] == pytest.approx([np.arccos(5 / 30) / pi], abs=2 / 512)
    assert series["elliptic_area"] == pytest.approx([2 * np.arccos(limit / 30) / pi], abs=4 / 512)


def test_a_uniform_state_has_no_tail(engine, problem):
    assert engine(problem(), from_waves((12, 10), (0.8, 0.3))).record(1, 4)["tail"] < 1e-9


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:dedalus")
@pytest.mark.parametrize("every", [1, 30])
def test_a_run_that_diverges_stops_and_keeps_the_good_rows(engine, problem, start, every):
    solver = engine(problem(equations="hyperbolic"), start(w=(20, 0)), dt=0.25)
    series = solver.record(1000, every)
    good = len(series["W"])
    assert solver.steps == (good + 1) * every < 200
    assert all(len(values) == good and np.isfinite(values).all() for values in series.values())
    solver.advance(20)
    assert len(solver.record(1, 1)["W"]) == 0


def test_splitting_observing_and_resuming_change_no_bit(engine, problem, start):
    def build():
        noisy = problem(fluctuations=True, forcing=Forcing(0.1, 0.3))
        return engine(noisy, start(), dt=0.1, seed=5, replica=2, modes=[(1, 1)], budget=True)

    whole, first, second = build(), build(), build()
    expected = whole.record(6, 3)
    parts = [first.record(2, 3)]
    first.snapshot()
    first.advance(1)
    first.record(1, 0)
    second.restore(first.state())
    parts += [second.record(1, 2), second.record(3, 3)]
    assert_same({name: np.concatenate([p[name] for p in parts]) for name in expected}, expected)
    assert_same(second.snapshot(), whole.snapshot())


def test_threads_change_no_bit(problem, monkeypatch):
    monkeypatch.setattr("amplitude_pde.engines.grid.POINTS_PER_THREAD", 500)
    results, workers = [], set()
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (workers.add(self), start(self)))
    for threads in 1, 2, 3:
        monkeypatch.setattr("numba.get_num_threads", lambda threads=threads: threads)
        solver = NativeSolver(problem(fluctuations=True), resolution=(24, 20))
        results.append(solver.record(2, 3) | solver.snapshot())
        assert bool(workers) == (threads > 1)
    assert_same(results[1], results[0])
    assert_same(results[2], results[0])


def test_measured_fftw_plans_change_no_bit(problem, monkeypatch):
    def run():
        solver = NativeSolver(problem(fluctuations=True), resolution=(48, 48))
        solver.advance(5)
        return solver.snapshot()

    expected, plan = run(), pyfftw.FFTW
    with monkeypatch.context() as patch:
        # Leave the wisdom of someone who has measured the very same transforms.
        patch.setattr(pyfftw, "FFTW", lambda *given, threads: plan(*given[:4]))
        patch.setattr(pyfftw, "forget_wisdom", lambda: None)
        run()
    assert_same(run(), expected)
    pyfftw.forget_wisdom()


SCRIPT = """
import logging, pickle, sys
engine, problem, grids, options = pickle.loads(open("job", "rb").read())
rank, results = 0, []
if sys.argv[1:]:
    from mpi4py.MPI import COMM_WORLD as comm
    rank, options["comm"] = comm.rank, comm
for grid in grids:
    first, second = (engine(problem, resolution=grid, **options) for _ in range(2))
    first.advance(4)
    second.restore(first.state())
    results.append(second.record(3, 4) | second.snapshot())
assert (logging.root.level, logging.root.handlers) == (logging.WARNING, [])
open(f"rank{rank}", "wb").write(pickle.dumps(results))
"""


@pytest.fixture
def here_and_there(problem, tmp_path):
    """Makes the same runs in this process and in new ones."""

    def run(engine, grids, ranks=None, **physics):
        noisy = problem(fluctuations=True, forcing=Forcing(0.1, 0.3), **physics)
        options = {"seed": 7, "modes": [(1, 0), (1, -2)], "budget": True}
        (tmp_path / "job").write_bytes(pickle.dumps((engine, noisy, grids, options)))
        env = {k: v for k, v in os.environ.items() if not k.startswith(("OMPI_", "PMIX_", "OMP_"))}
        command = [sys.executable, "-c", SCRIPT]
        if ranks:
            command = [shutil.which("mpiexec"), "-n", str(ranks), *command, "shared"]
            env |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
            env |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_mpi_yield_when_idle": "1"}
        done = subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300
        )
        assert (done.returncode, done.stdout) == (0, ""), done.stderr
        assert ranks or not done.stderr
        here = []
        for grid in grids:
            solver = engine(noisy, resolution=grid, **options)
            solver.advance(4)
            here.append(solver.record(3, 4) | solver.snapshot())
        return here, [pickle.loads(path.read_bytes()) for path in tmp_path.glob("rank*")]

    return run


@pytest.mark.slow
def test_a_new_process_is_silent_and_gives_the_same_bits(engine, here_and_there):
    [here], [[there]] = here_and_there(engine, [(24, 20)])
    assert_same(there, here)


ADDED_TERMS = {
    "r": "0.1*lap(r) + 0.1*div(r*grad(cos(2*pi*x/Lx)))",
    "w": "0.1*sin(2*pi*y/Ly - t)*ex + 0.01*dot(w, grad(w))/(rho0 + r) + 0.1*skew(lap(w))",
}


@pytest.mark.slow
@pytest.mark.dedalus
@pytest.mark.parametrize("terms", [{}, ADDED_TERMS], ids=["plain", "with terms"])
def test_two_ranks_give_the_serial_result(here_and_there, terms):
    # An uneven share of the modes, a flat axis, a rank with no modes at all, and FFTs.
    grids = [(14, 10), (12, 1), (1, 8), (66, 66)]
    serial, ranks = here_and_there(DedalusSolver, grids, ranks=2, terms=terms)
    assert len(ranks) == 2
    for results in ranks:
        for found, expected in zip(results, serial, strict=True):
            for name in expected:
                np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-10)


def test_a_snapshot_starts_another_solver(engine, problem, start):
    first = engine(problem(), start())
    first.advance(3)
    for name, values in engine(problem(), first.snapshot()).snapshot().items():
        np.testing.assert_allclose(values, first.snapshot()[name], atol=1e-14)
    with pytest.raises(ValueError, match=r"pass it to restore\(\)"):
        engine(problem(), first.state())


def test_bad_arguments_are_refused(problem, start):
    with pytest.raises(ValueError, match="no damping"):
        problem(equations="linear", fluctuations=True)
    with pytest.raises(ValueError, match="dt must be positive"):
        NativeSolver(problem(), dt=0)
    with pytest.raises(ValueError, match=r"resolution must be \(nx, ny\)"):
        NativeSolver(problem(), resolution=24)
    with pytest.raises(ValueError, match="mean 0"):
        NativeSolver(problem(), Fields(*np.ones((3, 4, 4))))
    with pytest.raises(ValueError, match="another model, engine or resolution"):
        NativeSolver(problem(), start()).restore(NativeSolver(problem()).state())
