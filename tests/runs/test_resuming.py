"""A stored run keeps what it was computed with, or resuming is refused with the reason."""

import dataclasses
import json
import sys

import gsd.hoomd
import h5py
import numpy as np
import pytest

import runs
from amplitude_pde.doubts import kind_of
from amplitude_pde.equations.coefficients import COEFFICIENT_SETS
from runs import api
from runs.run import NewerRun, Run
from runs.scenario.plan import load_plan
from runs.store.folder import planned_runs

pytestmark = pytest.mark.usefixtures("no_studies")


@pytest.mark.parametrize("name", ["mu", "lambda_"])
@pytest.mark.parametrize("duration", [4, 8], ids=["finished", "extended"])
def test_a_changed_coefficient_is_named(scenario, store, here, monkeypatch, name, duration):
    exact = COEFFICIENT_SETS["exact"]

    def scale_by(factor):
        def scaled(*arguments):
            coefficients = exact(*arguments)
            return dataclasses.replace(coefficients, **{name: factor * getattr(coefficients, name)})

        monkeypatch.setitem(COEFFICIENT_SETS, "exact", scaled)

    path = scenario("native", extra="duration: 4")
    value = getattr(runs.load(store(path, here / "out") / "native.h5").coefficients, name)
    before = {file: file.read_bytes() for file in here.glob("out/*")}
    scale_by(2)
    said = f"{name.rstrip('_')} of models.native was {value:.10g}, and is now {2 * value:.10g}"
    with pytest.raises(runs.BadInput, match=said):
        store(path, here / "out", f"duration={duration}", resume=True)
    assert {file: file.read_bytes() for file in here.glob("out/*")} == before
    scale_by(1 + 1e-13)  # as on another machine
    store(path, here / "out", f"duration={duration}", resume=True)


@pytest.mark.dedalus
def test_a_run_keeps_its_engine(scenario, store, assert_same, here, monkeypatch, capsys):
    path = scenario(pde="{kind: amplitude, resolution: 4}", extra="duration: 2")
    with monkeypatch.context() as without_dedalus:
        without_dedalus.setitem(sys.modules, "dedalus", None)
        store(path, here / "out")
        store(path, here / "whole", "duration=4")
    store(path, here / "out", "duration=4", resume=True)
    assert "pde: resuming with the native engine instead" in capsys.readouterr().err
    assert_same(here / "out/pde.h5", here / "whole/pde.h5")
    with pytest.raises(runs.BadInput, match="engine was native, and is now dedalus"):
        store(path, here / "out", "models.pde.engine=dedalus", resume=True)

    store(path, here / "dedalus")
    monkeypatch.setitem(sys.modules, "dedalus", None)
    store(path, here / "dedalus", resume=True)  # nothing is left to compute
    with pytest.raises(runs.BadInput, match=r"models\.pde\.engine: Dedalus is not installed"):
        store(path, here / "dedalus", "duration=4", resume=True)


@pytest.mark.parametrize("flags", [[], ["--resume"]])
@pytest.mark.parametrize("points", ["sweep.flock.eta=[4, 5]", "sweep.seed=[0, 1]"])
def test_new_points_in_place_of_the_stored_ones_get_one_error(
    scenario, store, nearflock, here, flags, points
):
    store(scenario("vicsek", extra="sweep: {flock.eta: [1, 2, 3]}"), here / "out")
    outcome = nearflock("run", "s.yaml", "-o", "out", "--set", points, *flags)
    (error,) = (line for line in outcome.err.splitlines() if line.startswith("nearflock: out"))
    said = "(and 2 more like it); to add points, keep the stored" if flags else "already holds"
    assert (outcome.status, said in error) == (2, True)


def test_warnings_about_a_start_are_stored_and_reported(scenario, nearflock, here):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [6, 6, 0, 0, 0, 0]
    frame.particles.N = 180
    frame.particles.position = np.random.default_rng(0).uniform(-3, 3, (180, 3)) * [1, 1, 0]
    with gsd.hoomd.open("start.gsd", "w") as file:
        file.append(frame)
    path = scenario(m="{kind: vicsek, initial: {from: start.gsd}}")
    assert nearflock("run", path, "-o", "out").status == 0
    (warning,) = runs.load("out/m.h5").warnings
    assert "start.gsd: " in warning
    assert "along x" in warning
    with h5py.File("out/m.h5") as file:
        assert json.loads(file.attrs["warnings"]) == [warning]
    assert f"m: {warning}" in json.loads((here / "out/summary.json").read_text())["warnings"]
    assert warning in (here / "out/report.html").read_text()


def test_a_start_that_was_read_as_heading_along_x_stays_so(scenario, nearflock, assert_same, here):
    """Releases differ in the headings that they give to several frames of positions alone."""

    def write(*shifts):
        with gsd.hoomd.open("start.gsd", "w") as file:
            for step, shift in enumerate(shifts):
                frame = gsd.hoomd.Frame()
                frame.configuration.box, frame.configuration.step = [6, 6, 0, 0, 0, 0], step
                frame.particles.N = 180
                xy = np.random.default_rng(0).uniform(-2, 2, (180, 3)) * [1, 1, 0]
                frame.particles.position = xy + np.array([0, shift, 0])
                file.append(frame)

    path = scenario(m="{kind: vicsek, initial: {from: start.gsd}}")
    more = "--no-report", "--set", "duration=50", "--set", "replicas=2"
    write(0.5)  # one frame has no motion, so all head along x
    nearflock("run", path, "-o", "out", "--no-report")
    nearflock("run", path, "-o", "whole", *more)
    write(0, 0.6)
    assert "holds another state" in nearflock("run", path, "-o", "out", "--resume", *more).err
    write(0, 0.5)
    assert nearflock("run", path, "-o", "out", "--resume", *more).status == 0
    assert_same(here / "out/m.h5", here / "whole/m.h5")


def test_the_kinds_of_warnings_are_stored(scenario, store, here):
    keys = "fluctuations: true, resolution: 4, terms: {w: '0*w'}, parameters: {unused: 1}"
    store(scenario(m=f"{{kind: amplitude, engine: native, {keys}}}"), here / "out")
    (planned,) = planned_runs(here / "out")
    assert [*map(kind_of, planned.warnings)] == ["unused parameter"]
    kinds = [*map(kind_of, runs.load("out/m.h5").warnings)]
    assert kinds[:2] == ["unused parameter", "under-resolved"]


@pytest.mark.parametrize(
    ("name", "grid", "finer_key", "factor"),
    [("native", [16, 16], "dt", 0.5), ("kinetic", [16, 1], "refinement", 2)],
)
def test_a_resolution_check_can_be_added_to_a_finished_run(
    name, grid, finer_key, factor, scenario, store, here
):
    path = scenario(name, extra="duration: 4")
    store(path, here / "out")
    store(path, here / "out", f"models.{name}.check_resolution=true", resume=True)
    (record,) = api.load("out").records
    assert record.doubled.options["resolution"] == grid
    assert record.doubled.options[finer_key] == factor * record.options[finer_key]
    assert record.doubled.status == "done"
    with pytest.raises(runs.BadInput, match="keep check_resolution on"):
        store(path, here / "out", resume=True)


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"coefficients": {"growth": 1, "bulk": 1}}, "bulk"),
        ({"coefficients": "new"}, "coefficients"),
    ],
)
def test_a_key_of_a_later_release_is_named(scenario, keys, name):
    stored = load_plan(scenario("native")).runs[0].description()
    stored["scenario"]["models"]["native"] |= keys
    with pytest.raises(NewerRun, match=f"^its {name} is from a later release"):
        Run.described_by(stored)
