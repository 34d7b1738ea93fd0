"""Every command and every model gives a result or a clear refusal, for flocks drawn at random."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import nearflock as nf
from runs.scenario.plan import load_plan
from tests.runs.test_fit import hasty  # noqa: F401

pytestmark = pytest.mark.slow

# Three flocks in a row have each law of noise, and every second one has a long box.
SEEDS = range(3)
# The range of each law's noise that spans the transition.
NOISES = {"uniform": (1.5, 5.5), "gaussian": (0.4, 1.8), "vectorial": (0.3, 0.8)}
AMPLITUDE = {"kind": "amplitude", "engine": "native"}
GENERAL = {"growth": 0.1, "cubic": 0.05, "diffusion": 0.3, "noise": 0.2, "noise_length": 1}
MODELS = {
    "particles": {"kind": "vicsek"},
    "topological": {"kind": "vicsek", "neighbours": 5, "update": "backward"},
    "exact": AMPLITUDE | {"fluctuations": True},
    "local": AMPLITUDE | {"coefficients": "local", "initial": "ordered"},
    "paper": AMPLITUDE | {"coefficients": "paper"},
    "general": AMPLITUDE | {"coefficients": GENERAL, "fluctuations": True, "initial": "ordered"},
    "kinetic": {"kind": "kinetic", "initial": "ordered", "resolution": [8, 4]},
    "fluctuating": {"kind": "kinetic", "fluctuations": True},
}


@dataclass
class Drawn:
    """A flock's scenario keys, and the same as flags."""

    keys: dict

    def flags(self, *names):
        values = ((name, value) for name in names for value in np.atleast_1d(self.keys[name]))
        return [word for name, value in values for word in (f"--{name}", value)]

    def scenario(self, models, **keys):
        Path("s.yaml").write_text(json.dumps({"flock": self.keys, "models": models} | keys))
        return "s.yaml"


@pytest.fixture(params=SEEDS)
def flock(request):
    random, noise = np.random.default_rng([31, request.param]), [*NOISES][request.param % 3]
    M, speed, rho0 = np.exp(random.uniform(*np.log([[2, 0.05, 0.5], [30, 3, 10]]))).tolist()
    R0 = math.sqrt(M / (math.pi * rho0))
    width = random.uniform(10, 12) * R0 * max(1, speed / 1.5)  # enough for the filter of a fit
    aspect = random.uniform(2, 3) if request.param % 2 else 1
    keys = {"M": M, "rho0": rho0, "v0": speed * R0, "L": [aspect * width, width], "noise": noise}
    return Drawn(keys | {"eta": random.uniform(*NOISES[noise])})


@pytest.fixture
def succeeds(nearflock):
    """Runs a command, and says if it gave a result. Anything but a refusal fails the test."""

    def call(*arguments):
        outcome = nearflock(*arguments)
        if outcome.status == 0:
            assert " nan" not in outcome.out
            return True
        cause = outcome.err.splitlines()[-1]
        assert (outcome.status, cause.startswith("nearflock: ")) in [(2, True), (3, True)], cause
        return outcome.status == 3  # a run that diverges says so, and its data are a result

    return call


def summary_of(folder):
    def refuse(constant):
        pytest.fail(f"summary.json holds {constant}")

    assert Path(folder, "report.html").exists()
    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=refuse)


def test_run_show_compare_and_export(flock, succeeds):
    times = {"duration": 120, "snapshot_every": 10}
    accepted = {
        name: keys
        for name, keys in MODELS.items()
        if succeeds("run", flock.scenario({name: keys}, **times), "--dry-run")
    }
    assert accepted.keys() >= {"particles", "topological", "general"}
    # The default grid of a slow flock is very fine.
    for run in load_plan(Path(flock.scenario(accepted, **times))).runs:
        if run.model.kind == "amplitude" and run.seconds > 1:
            accepted[run.name] = accepted[run.name] | {"resolution": 12}
    assert succeeds("run", flock.scenario(accepted, **times), "-o", "out")
    assert [run["model"] for run in summary_of("out")["runs"]] == [*accepted]
    assert succeeds("show", "out")

    for record in nf.load("out").records:
        file = f"out/{record.file}"
        assert record.status in ("done", "diverged")
        assert succeeds("show", file)
        assert succeeds("export", file, "-o", f"{record.model}.csv")
        if record.status == "done":
            assert np.isfinite(record.series["W"]).all()
            assert float(record.fields().r.mean()) == pytest.approx(0, abs=1e-9)
    assert succeeds("export", "out/particles.h5", "-o", "particles.gsd")
    assert succeeds("compare", "particles.gsd", "out/general.h5", "-o", "compared")
    assert summary_of("compared")["comparisons"]


def test_theory(flock, succeeds):
    flags = flock.flags("M", "rho0", "v0", "L", "noise", "eta")
    has_theory = flock.keys["noise"] != "vectorial"
    is_long = len({*flock.keys["L"]}) > 1  # the figures take seconds, so only some flocks get them
    assert succeeds("theory", *flags, *["-o", "out"] * is_long) == has_theory


@pytest.mark.parametrize("model", ["amplitude", "kinetic"])
def test_branch(flock, succeeds, model):
    flags = *flock.flags("M", "rho0", "v0", "noise"), "--L", flock.keys["L"][1]
    assert succeeds("branch", "--model", model, *flags) == (flock.keys["noise"] != "vectorial")


@pytest.mark.usefixtures("hasty")
def test_fit(flock, here):
    source = flock.scenario({"particles": {"kind": "vicsek", "initial": "ordered"}}, duration=700)
    try:
        fit = nf.fit(source, "out", jobs=1, report=False)
    except nf.BadInput as refusal:
        pytest.skip(f"refused: {refusal}")
    fitted = MODELS["exact"] | {"coefficients": fit.coefficients}
    scenario = {"flock": flock.keys, "duration": 5, "models": {"fitted": fitted}}
    record = nf.run(scenario, jobs=1, report=False)["fitted"]
    assert record.filter_length == fit.summary["fit"]["filter_length"] > 0
    assert not [text for text in record.warnings if "fitted at" in text]
