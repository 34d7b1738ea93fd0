"""Starts from the user's formulas and arrays."""

import io
import zipfile

import h5py
import numpy as np
import pytest

import runs
from runs import api
from runs.execution.prepare import prepare
from runs.execution.replica import run_replica
from runs.scenario.plan import load_plan

FLOCK = {"rho0": 5, "L": [8, 4], "M": 7, "eta": 3.7}
MODELS = {
    "native": {"kind": "amplitude", "engine": "native"},
    "dedalus": {"kind": "amplitude", "engine": "dedalus"},
    "kinetic": {"kind": "kinetic"},
    "fluctuating": {"kind": "kinetic", "fluctuations": True},
    "vicsek": {"kind": "vicsek"},
}
FORMULAS = {
    "r": "2*cos(2*pi*x/Lx) - sin(2*pi*(x/Lx + 2*y/Ly))",
    "wx": "0.5 + 0.3*sin(2*pi*y/Ly)",
    "wy": -0.7,
}
WAVES = {
    "w": [0.5, -0.7],
    "modes": [
        {"field": "r", "n": 1, "cos": 2},
        {"field": "r", "n": 1, "m": 2, "sin": -1},
        {"field": "wx", "m": 1, "sin": 0.3},
    ],
}


def arrays(nx=16, ny=8):
    """The fields of `FORMULAS` on a grid."""
    x, y = np.meshgrid(np.arange(nx) * 2 * np.pi / nx, np.arange(ny) * 2 * np.pi / ny)
    return {"r": 2 * np.cos(x) - np.sin(x + 2 * y), "wx": 0.5 + 0.3 * np.sin(y), "wy": 0 * x - 0.7}


def keys(model, initial, flock=FLOCK, **options):
    models = {"m": MODELS[model] | {"initial": initial} | options}
    return {"flock": flock, "duration": 4, "models": models}


def solver_of(*arguments, replica=0, **options):
    run = load_plan(keys(*arguments, **options)).runs[0]
    return run.model.solver(run.setting, replica, None)


@pytest.mark.parametrize(
    "model",
    [
        pytest.param("dedalus", marks=[pytest.mark.dedalus, pytest.mark.slow]),
        "native",
        "kinetic",
        "fluctuating",
    ],
)
def test_formulas_and_arrays_equal_the_same_modes(model, here):
    np.savez("start.npz", **arrays())
    ends = []
    for initial in WAVES, FORMULAS, {"from": "start.npz"}, FORMULAS | {"r": arrays()["r"]}:
        solver = solver_of(model, initial)
        first = solver.snapshot()
        for name, expected in arrays(*first["r"].shape[::-1]).items():
            np.testing.assert_allclose(first[name], expected, atol=1e-13)
        solver.advance(4)
        ends.append([*solver.snapshot().values()])
    # The fluctuating model works in single precision.
    tolerance = 1e-4 if model == "fluctuating" else 1e-12
    np.testing.assert_allclose(ends[1:], [ends[0]] * 3, atol=tolerance)


@pytest.mark.parametrize("initial", [FORMULAS, WAVES, arrays(8, 6)], ids=["text", "waves", "array"])
def test_drawn_particles_have_the_density_and_current_within_shot_noise(initial):
    N, flock = 40_000, FLOCK | {"L": [125, 64]}
    particles = solver_of("vicsek", initial, flock).snapshot()
    x, y, theta = (
        2 * np.pi * particles["x"] / 125,
        2 * np.pi * particles["y"] / 64,
        particles["theta"],
    )
    weights = {"r": 1, "wx": np.cos(theta), "wy": np.sin(theta)}
    scores = []
    for name, field in arrays().items():
        expected = np.fft.fft2(field, norm="forward")
        for n, m in [(0, 1), (0, 2), *((n, m) for n in (1, 2) for m in range(-2, 3))]:
            terms = 5 * weights[name] * np.exp(-1j * (n * x + m * y))
            scores.append(abs(terms.mean() - expected[m, n]) / terms.std() * np.sqrt(N))
        if name != "r":
            terms = 5 * weights[name]
            assert terms.mean() == pytest.approx(field.mean(), abs=3.5 * terms.std() / np.sqrt(N))
    # The squares of 36 complex scores have the mean 1 ± 1/6.
    assert np.mean(np.square(scores)) == pytest.approx(1, abs=0.5)


def test_each_replica_draws_its_own_particles():
    first, again, other = (solver_of("vicsek", FORMULAS, replica=i).snapshot() for i in (0, 0, 1))
    assert (first["x"] == again["x"]).all()
    assert not np.isin(first["x"], other["x"]).any()


def test_no_particle_is_drawn_where_the_density_is_zero():
    r = np.array([[5.0, 5, -5, -5]])
    particles = solver_of("vicsek", {"r": r, "wy": "-(rho0 + r)"}).snapshot()
    assert not ((particles["x"] > 3) & (particles["x"] < 7)).any()
    np.testing.assert_allclose(particles["theta"], -np.pi / 2, atol=1e-6)


def test_a_sharp_drop_in_empty_space_starts_the_kinetic_equation_with_a_warning():
    initial = {"r": "rho0*sign(sin(2*pi*x/Lx))", "wx": "rho0 + r"}
    assert "warning: resolution [32, 1] loses" in str(
        load_plan(keys("kinetic", initial, resolution=[32, 1])).notes
    )
    solver = solver_of("kinetic", initial, resolution=[32, 1])
    assert solver.snapshot()["r"].mean() == pytest.approx(0, abs=1e-13)
    assert 0.3 < solver.record(3, 1)["W"][-1] < 0.6


def test_the_default_grid_is_raised_for_a_narrow_start():
    def grid(initial):
        return load_plan(keys("native", initial)).runs[0].model.grid

    nx, ny = grid("disordered")
    assert grid({"wx": 1}) == (nx, ny)
    assert grid({"r": "cos(10*pi*x/Lx)"}) == grid({"modes": [{"field": "r", "n": 5}]}) != (nx, ny)
    assert grid({"r": "heaviside(x - 3)"}) == (2 * nx, ny)


def test_the_default_step_suits_a_strong_current():
    def W(**options):
        plan = load_plan(keys("native", {"wx": "12 + sin(2*pi*x/Lx)"}, **options))
        model, setting = plan.runs[0].model, plan.runs[0].setting
        return model.solver(setting, 0, None).record(2, model.steps_per_sample(setting))["W"]

    assert len(W(dt=0.25)) < 2  # the step that suits a start from rest diverges
    np.testing.assert_allclose(W(), W(dt=0.005), rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("current", [1, 2.5, 4.5])
def test_the_first_step_of_the_fluctuating_model_is_that_of_the_particles(current):
    flock = FLOCK | {"L": 100, "eta": 2}
    particles, fields = (
        solver_of(model, {"wx": current}, flock).record(1, 1)["W"][0]
        for model in ("vicsek", "fluctuating")
    )
    # The shot noise of 50,000 particles gives the difference a standard error of about 0.005.
    assert fields == pytest.approx(particles, abs=0.015)


def test_a_mean_of_r_is_removed_with_a_note():
    initial = {"r": "1.5 + cos(2*pi*x/Lx)", "wx": "r"}
    assert "the mean of initial.r, 1.5, is removed" in str(load_plan(keys("native", initial)).notes)
    fields = solver_of("native", initial).snapshot()
    np.testing.assert_allclose([fields["r"][:, 0], fields["wx"][:, 0]], 1, atol=1e-13)
    assert not load_plan(keys("native", FORMULAS)).notes


def test_particles_one_by_one(here):
    x, y, theta = np.random.default_rng(0).uniform(-3, 3, (3, 160))
    np.savez_compressed("start.npz", x=x, y=y, theta=theta, **arrays())
    for initial in {"from": "start.npz"}, {"x": x, "y": y, "theta": theta}:
        particles = solver_of("vicsek", initial).snapshot()
        found = [particles[name] for name in ("x", "y", "theta")]
        np.testing.assert_allclose(found, [x % 8, y % 4, theta], atol=1e-14)
    particles = solver_of("vicsek", {"x": x, "y": y, "theta": "y/2"}).snapshot()
    np.testing.assert_allclose(particles["theta"], y % 4 / 2, atol=1e-14)


@pytest.mark.slow
def test_large_arrays_survive_workers_storage_and_resuming(here, assert_same, no_studies):
    given = arrays(256, 128)
    scenario = keys("native", given) | {"replicas": 2, "burn_in": 0}
    scenario["models"]["p"] = {"kind": "vicsek", "initial": given}
    whole = api.run(scenario, "whole", jobs=2, report=False)
    assert [record.own_start for record in whole.records] == [True, True]
    api.run(scenario, "pieces", overrides={"duration": 2}, jobs=1, report=False)
    api.run(scenario, "pieces", resume=True, jobs=1, report=False)
    for name in "m.h5", "p.h5":
        assert_same(here / "whole" / name, here / "pieces" / name)
    with h5py.File("pieces/p.h5") as file:
        np.testing.assert_array_equal(file["start/r"], given["r"])
    assert (here / "pieces/nearflock.json").stat().st_size < 5000
    with pytest.raises(runs.BadInput, match=r"models.p.initial.r was array-128x256-\w+, and is"):
        api.run(scenario, "pieces", overrides={"models.p.initial.r": -given["r"]}, resume=True)


def test_arrays_and_numbers_can_be_swept(here, no_studies):
    r = arrays()["r"]
    sweep = {"models.m.initial.r": [r, r / 2], "models.m.initial.wx": np.array([0.5, 1])}
    results = api.run(keys("native", {}) | {"sweep": sweep}, jobs=1, report=False)
    starts = [(abs(r.series["rho_k"][0, 0]).max(), r.series["W"][0, 0]) for r in results.records]
    np.testing.assert_allclose(starts, [(1, 0.1), (1, 0.2), (0.5, 0.1), (0.5, 0.2)])


def test_a_run_does_not_depend_on_its_file_once_it_is_planned(here, scenario, store):
    path = scenario(m="{kind: vicsek, initial: {from: start.npz}}")
    np.savez("start.npz", wx=5)
    (run,) = prepare(here / "out", load_plan(path))
    np.savez("start.npz", wx=-5)
    run_replica(here / "out", run, 0, 1e9)
    with pytest.raises(runs.BadInput, match=r"cannot resume: models.m.initial.wx was array"):
        store(path, here / "out", resume=True)
    np.savez("moved.npz", wx=5.0)
    store(path, here / "out", "models.m.initial.from=moved.npz", "duration=50", resume=True)
    (here / "moved.npz").unlink()
    assert runs.load("out/m.h5").series["Zx"][0, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "initial", "message"),
    [
        ("native", {"r": "6*cos(2*pi*x/Lx)"}, r"initial.r: .* negative: -1 at x = 4, y = 0"),
        ("vicsek", {"r": "40*heaviside(x - 6)"}, "negative: .* once the mean of r, 9.92.*removed"),
        ("vicsek", {"wy": "6*sin(pi*y/Ly)"}, r"initial: .* at x = 0, y = 2 the current \|w\| is 6"),
        ("kinetic", {"wx": 5.1}, r"initial: particles need \|w\| ≤ rho0 \+ r"),
        ("vicsek", {"w": [5.1, 0]}, r"initial: particles need \|w\| ≤ rho0 \+ r"),
        ("native", {"r": "1/(y - 1)"}, "initial.r: has no finite real value at x = 0, y = 1"),
        ("native", {"wx": "2*z"}, "initial.wx: at character 3, 'z': is not one of x, y, r, Lx"),
        ("native", {"r": "r"}, "initial.r: at character 1"),
        ("native", {"r": "__import__('os')"}, "initial.r: at character 1"),
        ("native", {"r": {"a": 1}}, "initial.r: expected a formula"),
        ("native", {"rho": "1"}, "initial.rho: unknown key"),
        ("native", {"x": [1]}, "initial.x: unknown key"),
        ("native", {"r": [1, 2]}, r"initial.r: has the shape \(2,\), and must have \(y, x\)"),
        ("native", {"r": [[1, 2], [3]]}, "initial.r: expected real numbers, in rows of equal"),
        ("native", {"r": np.ones((2, 2), complex)}, "initial.r: expected real numbers"),
        ("native", {"r": np.array([[0, np.nan]])}, r"initial.r: is nan at the index \[0, 1\]"),
        ("native", {"r": np.ma.masked_equal([[0, 1]], 1)}, "initial.r: has masked values"),
        ("native", {"r": [[1, 2]], "wx": [[1], [2]]}, "initial: the arrays must share one shape"),
        ("native", {"r": "array-4x4-" + 16 * "0"}, "initial.r: .* only stands for an array"),
        ("native", {"r": "0", "w": [1, 0]}, "initial: give either"),
        ("native", {"r": "0", "from": "a.npz"}, "initial: give either"),
        ("native", {"r": [[0]], "from": "a.h5"}, "initial: give either"),
        ("vicsek", {"r": "0", "theta": 0}, "initial: give either"),
        ("vicsek", {"x": [0] * 160, "y": [0] * 160}, "initial.theta: is missing"),
        ("vicsek", {"x": [0], "y": [0], "theta": 0}, "initial.x: .* each of the 160 particles"),
        ("vicsek", {"from": "a.npz"}, "initial.from: .*a.npz: No such file"),
    ],
)
def test_refusals(model, initial, message, here):
    with pytest.raises(runs.BadInput, match=message):
        api.run(keys(model, initial))
    assert not [*here.iterdir()]


class Trap:
    def __reduce__(self):
        return open, ("unpickled", "w")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"r": np.array([Trap()])}, "r holds Python objects, which are never unpickled"),
        ({"arr_0": np.ones((4, 4))}, "holds 'arr_0', and this model needs r, wx or wy;"),
        ({"x": [1], "y": [1], "theta": [1]}, "this model needs r, wx or wy"),
        ({"wx": [[np.inf]]}, r"wx: is inf at the index \[0, 0\]"),
        ({"wx": [["a"]]}, "wx: expected real numbers"),
    ],
)
def test_a_faulty_file_is_refused(content, message, here):
    np.savez("start.npz", **content)
    with pytest.raises(runs.BadInput, match=f"initial.from: .*start.npz: .*{message}"):
        load_plan(keys("native", {"from": "start.npz"}))
    assert not (here / "unpickled").exists()


def test_doubtful_files_get_a_warning(here):
    np.savez("start.npz", rho=arrays()["r"], wx=arrays()["wx"].T)
    (run,) = load_plan(keys("native", {"from": "start.npz"})).runs
    assert "only wx was read, and not 'rho'" in str(run.warnings).replace("\\", "")
    assert "transpose them" in str(run.warnings)
    degrees = {"x": [0] * 160, "y": [0] * 160, "theta": [90] * 160}
    assert "is read in radians" in str(load_plan(keys("vicsek", degrees)).notes)


@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_and_never_crashes(here):
    from runs.formats.npz import read_npz

    random, member, whole = np.random.default_rng(0), io.BytesIO(), io.BytesIO()
    np.save(member, np.ones((2, 2)))
    np.savez_compressed(whole, r=np.ones((2, 2)))
    refused = 0
    for trial in range(600):
        damaged = bytearray((whole if trial % 2 else member).getvalue())
        damaged[random.integers(len(damaged))] = random.integers(256)
        if trial % 2:
            (here / "start.npz").write_bytes(damaged)
        else:  # the archive's checksum is right, so NumPy meets the damage
            with zipfile.ZipFile("start.npz", "w") as archive:
                archive.writestr("r.npy", damaged)
        try:
            read_npz(here / "start.npz", takes_particles=False)
        except runs.BadInput:
            refused += 1
    assert 200 < refused < 600


def test_a_warning_is_printed_once_and_kept_for_the_report(scenario, nearflock, no_studies):
    path = scenario(m="{kind: amplitude, engine: native, initial: {r: heaviside(x - 3)}}")
    for command in ("run", path, "-o", "out"), ("report", "out"):
        assert nearflock(*command).err.count("of the initial fields' rms variation") == 1


@pytest.mark.parametrize(
    ("corner", "side", "warned"), [(0, 1, True), (-0.5, 1, True), (4, 1, False), (0, 10, False)]
)
def test_positions_that_seem_scaled_are_warned_of(here, corner, side, warned):
    x, y = corner + side * np.random.default_rng(0).random((2, 2000))
    np.savez("start.npz", x=x, y=y, theta=0 * x)
    flock = {"N": 2000, "L": 10, "R0": 1, "eta": 3}
    models = {"p": {"kind": "vicsek", "initial": {"from": "start.npz"}}}
    (run,) = load_plan({"flock": flock, "duration": 1, "models": models}).runs
    assert ["fill 1% of the box" in text for text in run.warnings] == [True] * warned
