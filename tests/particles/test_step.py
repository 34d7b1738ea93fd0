"""One step against brute force."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amplitude_pde.numerics.formulas import FUNCTIONS
from particles import Vicsek


def splitmix64(key, counter):
    z = (key + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def uniform(counters, seed, t):
    key = int(np.random.SeedSequence(seed, spawn_key=[0]).generate_state(1, np.uint64)[0])
    return np.array([splitmix64(splitmix64(key, t), i) / 2**64 for i in counters])


def noise(N, eta, seed, t):
    return eta * (uniform(range(N), seed, t) - 0.5)


def neighbour_matrix(snapshot, box, R0, k):
    square = 0.0
    for x, L in zip((snapshot["x"], snapshot["y"]), box, strict=True):
        d = x[:, None] - x
        square = square + (d - L * np.round(d / L)) ** 2
    if k is None:
        return square < R0**2
    np.fill_diagonal(square, -1)
    nearest = np.argsort(square, axis=1, kind="stable")[:, : k + 1]  # ties go to the lower number
    follows = np.zeros(square.shape, bool)
    np.put_along_axis(follows, nearest, True, axis=1)
    return follows


def surroundings(old, follows, t):
    """All that a rule may name, by brute force."""
    theta, N = old["theta"], len(follows)
    polar, nematic = follows @ np.exp(1j * theta), follows @ np.exp(2j * theta)
    axis = np.where(abs(nematic) < 1e-12, theta, np.angle(nematic) / 2)
    return SimpleNamespace(
        **old,
        t=t,
        label=(np.arange(N) + 0.5) / N,
        count=follows.sum(axis=1),
        local_order=abs(polar) / follows.sum(axis=1),
        mean_heading=np.where(abs(polar) < 1e-12, theta, np.angle(polar)),
        mean_axis=np.where(np.cos(axis - theta) > 0, axis, axis + math.pi),
    )


def check_steps(N, box, R0, eta=2.0, steps=3, seed=0, h=0.0, omega=0.0, by_hand=None, **options):
    flock = Vicsek(N, box, R0, eta, seed=seed, h=h, omega=omega, **options)
    for t in range(steps):
        old = flock.snapshot()
        flock.advance(1)
        new = flock.snapshot()

        follows = neighbour_matrix(old, box, R0, options.get("neighbours"))
        sums = follows @ np.exp(1j * old["theta"])
        kick = noise(N, eta, seed, t)
        if options.get("noise") == "vectorial":
            count = follows.sum(axis=1)
            sums, kick = sums + eta * count * np.exp(1j * noise(N, math.tau, seed, t)), 0
        elif options.get("noise") == "gaussian":
            radius = np.sqrt(-2 * np.log(1 - uniform(range(2**32, 2**32 + N), seed, t)))
            kick = eta * radius * np.cos(noise(N, math.tau, seed, t))
        theta = np.where(abs(sums) < 1e-12, old["theta"], np.angle(sums))
        if by_hand:
            theta = by_hand(surroundings(old, follows, t))
        heading = np.exp(1j * (theta + kick + h * math.cos(omega * t)))
        assert abs(np.exp(1j * new["theta"]) - heading).max() < 1e-12

        velocity = np.exp(1j * old["theta"]) if options.get("update") == "backward" else heading
        velocity = velocity * options.get("v0", 1)
        for axis, L, v in ("x", box[0], velocity.real), ("y", box[1], velocity.imag):
            assert np.all((new[axis] >= 0) & (new[axis] < L))
            if not options.get("mixing"):
                crossed = new[f"image_{axis}"] - old[f"image_{axis}"]
                error = abs(new[axis] + L * crossed - old[axis] - v).max()
                assert error < max(1e-12, 2 * np.spacing(L))


def test_the_reference_generator_gives_the_published_splitmix64_values():
    assert [splitmix64(1234567, i) for i in range(2)] == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"update": "backward"},
        {"mixing": True},
        {"noise": "vectorial", "eta": 0.6, "v0": 0.3, "h": 0.5},
        {"noise": "gaussian"},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("N", "box", "R0"),
    [
        pytest.param(1000, (14.142, 14.142), 0.6676, id="standard"),
        pytest.param(2100, (25.0, 17.0), 0.6676, id="two blocks"),
        pytest.param(1, (5.0, 5.0), 1.0, id="alone"),
        pytest.param(60, (2.9, 2.5), 1.0, id="under 3 R0"),
        pytest.param(60, (3.0, 2.0), 1.0, id="exactly 3 and 2 R0"),
        pytest.param(60, (1.5, 1.9), 1.0, id="under 2 R0"),
        pytest.param(60, (0.3, 0.01), 0.05, id="under a step"),
        pytest.param(60, (4.0, 4.0), 1e50, id="all to all"),
        pytest.param(300, (500.0, 0.4), 1.0, id="wide"),
        pytest.param(300, (0.4, 500.0), 1.0, id="tall"),
        pytest.param(300, (1e9, 1e9), 1e-3, id="sparse"),
    ],
)
def test_a_step_equals_brute_force(N, box, R0, options):
    check_steps(N, box, R0, **options)


@settings(max_examples=200)
@given(
    N=st.integers(1, 150),
    box=st.tuples(st.floats(0.05, 20), st.floats(0.05, 20)),
    R0=st.floats(0.05, 4),
    eta=st.floats(0, math.tau),
    seed=st.integers(0, 2**64 - 1),
)
def test_a_step_equals_brute_force_in_any_box(N, box, R0, eta, seed):
    check_steps(N, box, R0, eta, steps=2, seed=seed)


@pytest.mark.parametrize("h", [0.01, 5.0, -100.0])
def test_forcing_of_any_size(h):
    check_steps(200, (6.0, 7.0), 0.7, eta=math.tau, steps=5, h=h, omega=0.89)


def test_a_cluster_on_the_corner_of_a_sparse_box():
    positions = np.random.default_rng(0).uniform(-3, 3, (200, 2))
    check_steps(200, (1e6, 1e3), 1.0, positions=positions)


@pytest.mark.parametrize("L", [0.5, 1.0, 3.0, 10.0, 14.142])
def test_particles_on_the_edges(L):
    edges = [-5e-17, -0.0, 0.0, L, np.nextafter(L, 0), 0.3, -0.3, 7 * L + 0.1]
    positions = [(x, y) for x in edges for y in edges]
    check_steps(len(positions), (L, L), 0.65, positions=positions)


@pytest.mark.parametrize(("x", "heading"), [(0.0, math.pi / 2 + 3e-16), (9.0, 0.0), (1.0, math.pi)])
def test_a_step_that_lands_on_an_edge(x, heading):
    check_steps(1, (10.0, 10.0), 1.0, eta=0.0, positions=[(x, 5.0)], headings=heading)


def test_particles_exactly_R0_apart_are_not_neighbours():
    lattice = [(x, y) for x in range(6) for y in range(6)]
    flock = Vicsek(36, (6, 6), 1.0, 0.0, positions=lattice)
    before = flock.snapshot()["theta"]
    flock.advance(1)
    assert flock.snapshot()["theta"] == pytest.approx(before, abs=1e-14)


@pytest.mark.parametrize(
    "headings", [[0, math.pi], [0.4, 0.4 - math.pi], [0, math.tau / 3, -math.tau / 3]]
)
def test_a_zero_sum_keeps_the_heading(headings):
    N = len(headings)
    start = {"positions": np.ones((N, 2)), "headings": headings}
    flock = Vicsek(N, (5, 5), 1.0, 0.0, **start)
    flock.advance(1)
    assert (
        abs(np.exp(1j * flock.snapshot()["theta"]) - np.exp(1j * np.array(headings))).max() < 1e-14
    )
    check_steps(N, (5, 5), 1.0, steps=1, **start)


@pytest.mark.parametrize(
    "options",
    [
        {"update": "backward", "h": 0.5},
        {"mixing": True, "noise": "gaussian"},
        {"noise": "vectorial", "eta": 0.6},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("N", "box", "k"),
    [
        pytest.param(500, (14.0, 17.0), 7, id="standard"),
        pytest.param(2, (5.0, 5.0), 1, id="a pair"),
        pytest.param(60, (3.0, 2.0), 59, id="all to all"),
        pytest.param(60, (0.3, 0.01), 4, id="under a step"),
        pytest.param(300, (500.0, 0.4), 3, id="wide"),
        pytest.param(300, (0.4, 500.0), 30, id="tall"),
        pytest.param(300, (1e9, 1e9), 1, id="sparse"),
    ],
)
def test_a_topological_step_equals_brute_force(N, box, k, options):
    check_steps(N, box, 1.0, neighbours=k, **options)


def test_a_topological_step_equals_brute_force_in_two_blocks():
    check_steps(2100, (25.0, 17.0), 1.0, steps=1, neighbours=6)


@settings(max_examples=150)
@given(
    N=st.integers(2, 150),
    box=st.tuples(st.floats(0.05, 200), st.floats(0.05, 200)),
    k=st.integers(1, 20),
    spread=st.floats(-4, 2),
    seed=st.integers(0, 2**32),
)
def test_a_topological_step_equals_brute_force_for_clusters_and_strays(N, box, k, spread, seed):
    random = np.random.default_rng(seed)
    centres = random.uniform(0, box, (3, 2)) * [[0], [1], [1]]  # one is on the corner
    positions = random.choice(centres, N) + 10**spread * random.standard_cauchy((N, 2))
    check_steps(N, box, 1.0, steps=2, seed=seed, neighbours=min(k, N - 1), positions=positions)


@pytest.mark.parametrize("k", [1, 2, 4, 6, 11])
@pytest.mark.parametrize("copies", [1, 3])
def test_of_equally_distant_particles_the_lower_number_is_nearer(k, copies):
    lattice = np.random.default_rng(0).permutation(list(np.ndindex(8, 6)) * copies)
    options = {"neighbours": k, "positions": lattice, "noise": "vectorial"}
    check_steps(len(lattice), (8.0, 6.0), 1.0, eta=0.3, steps=1, **options)


# The manual's examples, and one with every other variable.
RULES = {
    "mean_heading + pi*heaviside(share - label)": lambda p: (
        p.mean_heading + np.where(p.label < 0.1, math.pi, 0)
    ),
    "mean_axis": lambda p: p.mean_axis,
    "theta + rate*sin(mean_heading - theta)": lambda p: (
        p.theta + 0.2 * np.sin(p.mean_heading - p.theta)
    ),
    "mean_heading*heaviside(label - share)": lambda p: np.where(p.label < 0.1, 0, p.mean_heading),
    "mean_heading + turn": lambda p: p.mean_heading + 0.05,
    "local_order*count + mean_axis - mean_heading + 9*x/Lx - y*t": lambda p: (
        p.local_order * p.count + p.mean_axis - p.mean_heading + 9 * p.x / 14 - p.y * p.t
    ),
    "turn": lambda p: 0.05,
}
PARAMETERS = {"share": 0.1, "rate": 0.2, "turn": 0.05}


@pytest.mark.parametrize("neighbours", [None, 6])
@pytest.mark.parametrize("rule", RULES)
def test_a_step_of_a_users_rule_equals_brute_force(rule, neighbours):
    options = {"rule": rule, "parameters": PARAMETERS, "neighbours": neighbours}
    check_steps(400, (14.0, 6.0), 0.7, by_hand=RULES[rule], **options)


@pytest.mark.parametrize(
    "options",
    [{"noise": "gaussian", "h": 0.4, "update": "backward"}, {"mixing": True, "neighbours": 3}],
    ids=str,
)
def test_a_rule_goes_with_the_other_options_in_two_blocks(options):
    *_, rule, _ = RULES
    check_steps(2100, (14.0, 30.0), 0.7, steps=1, rule=rule, by_hand=RULES[rule], **options)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_rule_has_every_function_of_the_parser_and_loses_its_value_with_it(name):
    count = 2 if name in ("arctan2", "min", "max") else 1
    for_each = "label" if name in ("log", "sqrt") else "(2*label - 1)", "y**1.5"

    def by_hand(p):
        arguments = p.label if name in ("log", "sqrt") else 2 * p.label - 1, p.y**1.5
        return FUNCTIONS[name](*arguments[:count])

    check_steps(
        25, (3, 1), 0.5, steps=1, rule=f"{name}({', '.join(for_each[:count])})", by_hand=by_hand
    )
    for arguments in ("sqrt(-label)", "1"), ("1", "sqrt(-label)")[-count:]:
        flock = Vicsek(25, 3, 0.5, 1.0, rule=f"{name}({', '.join(arguments[:count])})")
        flock.advance(1)
        assert flock.diverged


@pytest.mark.parametrize(
    ("rule", "headings"),
    [("mean_heading + turn", [0.4, 0.4 - math.pi]), ("mean_axis", [0.4, 0.4 + math.pi / 2])],
)
def test_under_a_rule_a_zero_sum_keeps_the_heading(rule, headings):
    start = {"positions": np.ones((2, 2)), "headings": headings, "parameters": {"turn": 0}}
    check_steps(2, (5, 5), 1.0, steps=1, rule=rule, by_hand=lambda p: np.array(headings), **start)


def test_the_variables_equal_brute_force_in_the_original_order():
    flock = Vicsek(300, (9.0, 6.0), 0.7, 2.0)
    flock.advance(3)
    old = flock.snapshot()
    expected = surroundings(old, neighbour_matrix(old, flock.box, 0.7, None), 3)
    found = flock.variables(["x", "y", "label", "count", "local_order", "theta", "mean_heading"])
    for name, values in found.items():
        assert values == pytest.approx(getattr(expected, name), abs=1e-13), name
    turn = flock.variables(["mean_axis"])["mean_axis"] - old["theta"]
    assert turn == pytest.approx(np.arcsin(np.sin(expected.mean_axis - old["theta"])), abs=1e-9)
