"""Records, initial states, reproducibility and bad input."""

import math
import os
import pickle
import signal
import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest
from scipy import stats

from amplitude_pde.noise_laws import GAUSSIAN
from particles import Vicsek, cells, kernel, sorting, vicsek

MODES = [(1, 0), (0, 1), (2, -1), (-3, 2), (0, -5), (37, 11), (1, 0), (0, 0)]
OPTIONS = [{}, {"update": "backward", "h": 5.0, "omega": 0.3}, {"mixing": True}]
OPTIONS += [{"neighbours": 5, "noise": "vectorial"}]
OPTIONS += [{"rule": "mean_axis + pi*heaviside(0.1 - label) + local_order*sin(t)"}]


def make(N=500, **options):
    side = math.sqrt(N / 5)
    return Vicsek(N, (1.25 * side, 0.8 * side), 0.6676, 3.0, **{"modes": MODES} | options)


def assert_same_bits(a, b):
    assert a.keys() == b.keys()
    for name in a:
        assert a[name].tobytes() == b[name].tobytes(), name


@pytest.mark.parametrize("N", [1, 7, 256, 1000, 4500])
def test_records_equal_direct_sums(N):
    box = (13.0, 7.0)
    flock = Vicsek(N, box, 0.3, 2.0, modes=MODES)
    record, state = flock.record(3, 2), flock.snapshot()
    Z = np.exp(1j * state["theta"]).mean()
    phases = 2 * np.pi * np.divide(MODES, box) @ [state["x"], state["y"]]
    assert record["rho_k"].shape == (3, len(MODES))
    assert record["rho_k"][-1] == pytest.approx(np.exp(-1j * phases).sum(1) / 91, abs=1e-12)
    assert [record[name][-1] for name in ("Zx", "Zy", "W")] == pytest.approx(
        [Z.real, Z.imag, abs(Z)], abs=1e-14
    )


@pytest.mark.parametrize("modes", [None, [], np.empty((0, 2), int)])
def test_records_without_modes_or_samples(modes):
    flock = make(modes=modes, headings=0.5)
    assert flock.record(0, 5)["W"].shape == (0,)
    record = flock.record(1, 0)
    assert record["rho_k"].shape == (1, 0)
    assert record["Zy"] == pytest.approx([math.sin(0.5)])


def test_given_positions_are_wrapped_and_keep_their_order():
    positions = [(3.5, -0.5), (-5e-17, 2.0), (1.0, 1.5)]
    state = Vicsek(3, (3, 2), 1.0, 1.0, positions=positions, headings=[1, 7, -2]).snapshot()
    assert state["x"].tolist() == [0.5, 0.0, 1.0]
    assert state["y"].tolist() == [1.5, 0.0, 1.5]
    assert state["theta"] == pytest.approx([1, 7 - math.tau, -2])
    assert state["image_x"].dtype == state["image_y"].dtype == np.int32


def test_random_positions_and_headings_are_uniform_and_independent():
    N = 20_000
    flock = Vicsek(N, (30, 70), 0.1, math.tau, mixing=True)
    samples = []
    for _ in range(3):
        state = flock.snapshot()
        samples += [state["x"] / 30, state["y"] / 70, state["theta"] / math.tau + 0.5]
        flock.advance(1)
    assert min(stats.kstest(sample, "uniform").pvalue for sample in samples) > 1e-4
    assert abs(np.corrcoef(samples) - np.eye(9)).max() < 4 / math.sqrt(N)


def test_every_seed_and_replica_has_its_own_numbers():
    keys = [(1, 0), (1 + 2**40, 0), (1 + 2**32, 0), (0, 1), (1, 1), (2**64 - 1, 0)]
    noise = [make(seed=s, replica=r, headings=0).record(1, 1)["W"][0] for s, r in keys]
    starts = [make(seed=s, replica=r).snapshot()["x"][0] for s, r in keys]
    assert len(set(noise)) == len(set(starts)) == len(keys)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_splitting_observing_and_restoring_change_no_bit(options):
    whole, first, second = make(**options), make(**options), make(**options)
    expected = whole.record(10, 3)

    head = first.record(4, 3)
    first.snapshot()
    first.record(1, 0)
    first.advance(2)
    state = first.state()
    first.advance(5)  # the state is a copy
    second.restore(state)
    parts = [head, second.record(1, 1), second.record(5, 3)]

    assert_same_bits(expected, {key: np.concatenate([p[key] for p in parts]) for key in expected})
    assert_same_bits(whole.snapshot(), second.snapshot())
    assert_same_bits(whole.state(), second.state())


@pytest.mark.parametrize("every", [0, 1, 3, 4, 11])
def test_the_size_of_compiled_calls_changes_no_bit(every, monkeypatch):
    expected = make().record(7, every)
    monkeypatch.setattr(vicsek, "_WORK_PER_CALL", 1500)
    assert_same_bits(expected, make().record(7, every))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_threads_change_no_bit(options, monkeypatch):
    results, used = [], []
    run_threaded = kernel.run_threaded

    def spy(*args):
        used.append(len(args[4].tables))
        return run_threaded(*args)

    monkeypatch.setattr(kernel, "run_threaded", spy)
    for threads in 1, 2, 3:
        monkeypatch.setattr(numba, "get_num_threads", lambda threads=threads: threads)
        flock = make(80_001, **options)
        results.append(flock.record(3, 2) | flock.state())
    assert used == [2, 3]
    assert_same_bits(results[0], results[1])
    assert_same_bits(results[0], results[2])


def cluster(N):
    return np.random.default_rng(0).normal(0, 1.5, (N, 2))


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"box": 30}, id="even"),
        pytest.param({"box": 30, "v0": 47}, id="a step longer than the box"),
        pytest.param({"box": 30, "mixing": True}, id="mixing"),
        pytest.param({"box": 300, "positions": cluster(5000)}, id="a cluster on the corner"),
        pytest.param({"box": 30, "positions": np.ones((5000, 2))}, id="all in one cell"),
        pytest.param({"box": (900, 0.5)}, id="one row"),
        pytest.param({"box": 30, "neighbours": 5}, id="topological"),
    ],
)
def test_more_threads_than_blocks_or_rows_change_no_bit(options, monkeypatch):
    monkeypatch.setattr(vicsek, "_PARTICLES_PER_THREAD", 1)
    results = []
    for threads in 1, 32:
        monkeypatch.setattr(numba, "get_num_threads", lambda threads=threads: threads)
        flock = Vicsek(5000, R0=0.6, eta=2.0, modes=[(1, 0)], **options)
        results.append(flock.record(2, 2) | flock.state())
    assert_same_bits(*results)


def test_the_strips_of_the_sort_hold_equal_shares_of_a_band():
    N, strips = 64_000, 8
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 100, N), random.normal(30, 3, N)
    grid = cells.make_grid(N, 100, 100, 1.0)
    arrays = cells.allocate(N, grid)
    cells.locate(grid, x, y, arrays.cell)
    shares = sorting.make_strips(arrays, strips)
    sorting.balance(arrays, shares)
    counts, _ = np.histogram(arrays.cell, shares.first_cell)
    # 256 particles are sampled for each strip, so a share has a standard error of 1/16.
    assert counts == pytest.approx(N / strips, rel=4 / 16)


def test_ctrl_c_leaves_threads_at_a_whole_step(monkeypatch):
    stopped, expected, update = make(60_000), make(60_000), kernel.update
    expected.advance(5)

    def interrupt(grid, rule, arrays, work, shortest, program, part, parts):
        update(grid, rule, arrays, work, shortest, program, part, parts)
        if part == 0 and arrays.clock[0] == 2:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(numba, "get_num_threads", lambda: 2)
    monkeypatch.setattr(kernel, "update", interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            stopped.advance(5)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert_same_bits(expected.state(), stopped.state())


RESUME = """
import pickle, sys
from particles import Vicsek
arguments, modes, state = pickle.load(sys.stdin.buffer)
flock = Vicsek(*arguments, modes=modes)
flock.restore(state)
pickle.dump(flock.record(20, 5) | flock.state(), sys.stdout.buffer)
"""


@pytest.mark.slow
def test_a_new_process_compiled_for_a_generic_cpu_carries_on_bit_for_bit(pytestconfig):
    arguments = (2500, (25.0, 20.0), 0.6676, 3.0)
    flock = Vicsek(*arguments, modes=MODES)
    flock.advance(10)
    child = subprocess.run(
        [sys.executable, "-c", RESUME],
        input=pickle.dumps((arguments, MODES, flock.state())),
        env=os.environ | {"NUMBA_CPU_NAME": "generic"},
        cwd=pytestconfig.rootpath,
        stdout=subprocess.PIPE,
        check=True,
    )
    assert_same_bits(flock.record(20, 5) | flock.state(), pickle.loads(child.stdout))


@pytest.mark.parametrize("box", [(200, 200), (1e7, 1e7), (1e9, 0.1), (0.1, 1e9)])
def test_memory_is_bounded_in_any_box(box):
    N = 200_000
    make().advance(1)  # compile first
    tracemalloc.start()
    Vicsek(N, box, 0.6676, 3.0, modes=MODES).record(1, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 32 * N < peak < 110 * N


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("N", 0),
        ("N", 2.5),
        ("box", (3.0, 3.0, 3.0)),
        ("box", (3.0, 0.0)),
        ("box", (3.0, math.inf)),
        ("R0", -1.0),
        ("R0", "wide"),
        ("eta", 6.3),
        ("eta", math.nan),
        ("neighbours", 0),
        ("neighbours", 4),
        ("neighbours", 2.0),
        ("neighbours", True),
        ("seed", -1),
        ("seed", 2**64),
        ("replica", -1),
        ("update", "sideways"),
        ("h", math.inf),
        ("modes", [(0.5, 1)]),
        ("modes", [1, 2]),
        ("positions", np.zeros((2, 4))),
        ("positions", np.full((4, 2), math.nan)),
        ("headings", [0.0, 1.0]),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        Vicsek(**{"N": 4, "box": (3, 3), "R0": 1, "eta": 1} | {name: value})


@pytest.mark.parametrize(
    "name", ["R0", "N", "box", "h", "mixing", "headings", "neighbours", "rho0"]
)
def test_setting_a_parameter_is_refused(name):
    with pytest.raises(AttributeError, match=f"^{name} cannot be changed.*restore"):
        setattr(make(), name, 1)


def test_a_flock_shows_its_size_and_its_steps():
    flock, other = Vicsek(50, (3, 4), 1, eta=1), Vicsek(50, (3, 4), 1, eta=1)
    flock.advance(5)
    flock.record(2, 3)
    assert (flock.N, flock.box, flock.steps, other.steps) == (50, (3, 4), 11, 0)
    other.restore(flock.state())
    assert other.steps == 11
    with pytest.raises(AttributeError, match="steps"):
        flock.steps = 0


def test_a_noise_law_stands_for_its_name():
    by_law, by_name, default = (
        Vicsek(50, 3, 1, eta=1, noise=noise).record(1, 3)["W"]
        for noise in (GAUSSIAN, "gaussian", "uniform")
    )
    assert by_law == by_name != default


def test_a_flock_with_another_noise_carries_on_from_a_state():
    old, new = Vicsek(50, (3, 3), 1, eta=6), Vicsek(50, (3, 3), 1, eta=0)
    old.label = "a user's own attributes are free"
    old.advance(5)
    new.restore(old.state())
    assert_same_bits(old.snapshot(), new.snapshot())
    old.eta = 0
    assert old.record(1, 200)["W"] == new.record(1, 200)["W"] == pytest.approx(1)
    with pytest.raises(ValueError, match="eta must be"):
        old.eta = 7


def test_bad_counts_are_named():
    with pytest.raises(ValueError, match="steps"):
        make().advance(-1)
    with pytest.raises(ValueError, match="every"):
        make().record(1, 0.5)


def test_a_foreign_state_is_refused_and_changes_nothing():
    flock = make()
    state = flock.state()
    for bad, message in [
        ({}, "lacks"),
        (make(400).state(), "shape"),
        (Vicsek(500, (99, 99), 1, 1).state(), "outside the box"),
        (state | {"step": np.array(9), "identity": np.zeros(500, int)}, "each particle once"),
    ]:
        with pytest.raises(ValueError, match=message):
            flock.restore(bad)
    assert_same_bits(state, flock.state())


def test_naming_the_default_rule_changes_no_bit():
    options = {"noise": "vectorial"}
    assert_same_bits(
        make(**options).record(5, 2), make(rule=" mean_heading", **options).record(5, 2)
    )


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("rule", ["mean_heading + log(7 - t)", "1e13*heaviside(t - 6.5)"])
def test_a_rule_that_loses_its_value_stops_before_that_step(rule, threads, monkeypatch):
    monkeypatch.setattr(vicsek, "_PARTICLES_PER_THREAD", 1)
    monkeypatch.setattr(numba, "get_num_threads", lambda: threads)
    flock, stopped_in_time = make(rule=rule), make(rule=rule)
    assert len(flock.record(10, 2)["W"]) == 3
    assert (flock.diverged, flock.steps, len(flock.record(1, 0)["rho_k"])) == (True, 7, 0)
    stopped_in_time.advance(7)
    assert not stopped_in_time.diverged
    assert_same_bits(flock.state(), stopped_in_time.state())
    flock.restore(make().state())
    assert len(flock.record(3, 2)["W"]) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "mean_heading + kappa"}, "rule: at character 16, 'kappa'.*under parameters"),
        ({"rule": "__import__('os').getcwd()"}, "rule: at character 1.*may hold only"),
        ({"rule": "average(theta)"}, "may hold only"),
        ({"rule": "mean_axis", "noise": "vectorial"}, "needs uniform or gaussian noise"),
        ({"rule": np.sin}, "a formula in quotes"),
        ({"rule": "theta", "parameters": {"theta": 1}}, "theta already has a meaning"),
        ({"rule": "a", "parameters": {"a": math.nan}}, "the parameter a must be finite"),
        ({"rule": "a", "parameters": [1]}, "a dict of names"),
    ],
)
def test_a_faulty_rule_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)
