"""The front door: scenarios and their results from a script or a notebook."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import nearflock as nf
from amplitude_pde.theories import polarisations

ROOT = Path(__file__).parents[2]
SWEEP = {
    "flock": {"N": 180, "M": 7, "ρ0": 5},
    "duration": np.int64(700),
    "modes": 0,
    "models": {
        "birds": {"kind": "vicsek", "label": "point particles"},
        "fields": {"kind": "kinetic", "fluctuations": True},
    },
    "sweep": {"flock.eta": np.linspace(3, 4, 3), "seed": range(2)},
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return nf.run(SWEEP, tmp_path_factory.mktemp("swept"), jobs=1, report=False)


def test_the_front_door_has_the_public_names_of_the_four_packages():
    for package in map(importlib.import_module, ("amplitude_pde", "particles", "comparisons")):
        assert all(getattr(nf, name) is getattr(package, name) for name in package.__all__)
    assert nf.__version__ == version("nearflock")


def test_version(nearflock):
    assert nearflock("--version").out == f"nearflock {version('nearflock')}\n"


def test_the_table_and_the_array_hold_the_means_of_the_series(swept):
    table, array = swept.table(), swept.to_xarray()
    assert [*table][:5] == ["model", "flock.eta", "seed", "W", "W_error"]
    assert table.W.tolist() == pytest.approx([r.series["W"][0, 70:].mean() for r in swept.records])
    assert dict(array.W.sizes) == {"model": 2, "flock.eta": 3, "seed": 2}
    record = nf.load(swept.folder / "flock.eta=3.5,seed=1/birds.h5")
    assert array.W_error.sel({"model": "birds", "flock.eta": 3.5, "seed": 1}) == record.W.error
    assert swept.to_xarray("fields").model.values.tolist() == ["fields"]


@pytest.mark.slow
def test_without_a_report_there_is_a_summary_and_figures_can_follow(swept):
    assert {p.name for p in swept.folder.iterdir() if "=" not in p.name} == {
        "nearflock.json",
        "summary.json",
    }
    assert swept.summary == json.loads((swept.folder / "summary.json").read_text())
    assert swept.summary["claims"]
    assert not [name for name in swept.figures if name.startswith("paper")]
    assert swept.figure("sweep").axes[0].get_ylabel() == "mean polarisation $W$"
    assert "fields agrees with birds" in swept._repr_html_()
    with pytest.raises(nf.BadInput, match="there are transition, "):
        swept.figure("gone")


def test_a_figure_is_drawn_at_a_journals_width(swept):
    assert [swept.figure("sweep", width).get_figwidth() for width in ("column", 5)] == [3.4, 5]
    for width in "wide", 0, 86, float("nan"), [3]:
        with pytest.raises(nf.BadInput, match="column, page, or from 2 to 40 inches"):
            swept.figure("sweep", width=width)


def test_a_figures_data_are_the_results_and_the_theory(swept):
    data = swept.data("transition")
    ours = data[data.panel.str.startswith("(a)") & (data.curve == "point particles, seed = 1")]
    table = swept.table().query("model == 'birds' and seed == 1")
    np.testing.assert_allclose(ours[["x", "y", "error"]], table[["flock.eta", "W", "W_error"]])
    theory = data[data.curve == "kinetic fixed point"][:-1]
    assert len(theory) > 20
    theory = theory[::8]
    expected = [polarisations(nf.Flock.square(180, 7, 5, eta))["kinetic"] for eta in theory.x]
    np.testing.assert_allclose(theory.y, expected, atol=1e-6)


@pytest.mark.slow
def test_claims_and_labels_can_be_changed_without_running_again(swept, tmp_path):
    folder = shutil.copytree(swept.folder, tmp_path / "copy")
    changes = {"claims": True, "models.birds.label": "starlings"}
    again = nf.run(SWEEP, folder, overrides=changes, resume=True, report=False, jobs=1)
    assert {"paper-fig1", "paper-fig2"} <= set(again.figures)
    assert again.records[0].title == "starlings"
    assert again.table().W.equals(swept.table().W)


def test_errors_speak_of_arguments_and_not_of_flags(swept):
    with pytest.raises(
        nf.BadInput, match="carry on with resume=True, replace them with force=True"
    ):
        nf.run(SWEEP, swept.folder)
    with pytest.raises(nf.BadInput, match=r"^scenario: duration: expected a number"):
        nf.run(SWEEP | {"duration": "long"}, swept.folder)
    with pytest.raises(nf.BadInput, match="a set has no meaning"):
        nf.run(SWEEP | {"duration": {1}})


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once_and_draws_nothing_unasked(here):
    keys = SWEEP | {"duration": 20, "sweep": {"flock.eta": [3, 4]}}
    (here / "script.py").write_text(
        "import os, sys, nearflock\n"
        "print('began')\n"
        "before = dict(os.environ)\n"
        "for _ in range(2):\n"
        f"    print(len(nearflock.run({keys!r}, jobs=2, report=False).records))\n"
        "print(dict(os.environ) == before, {'matplotlib', 'pandas', 'dedalus'} & {*sys.modules})\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.stdout.split("\n") == ["began", "4", "4", "True set()", ""], done.stderr
    assert len([*here.glob("results/scenario-*")]) == 1


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (
            "terms: {w: -kapa*w}, parameters: {kappa: 1}",
            "s.yaml:5: models.q.terms.w: at character 2",
        ),
        ("terms: {w: w}, parameters: {r: 1}", "models.q.parameters.r: r already has a meaning"),
        ("terms: {w: w}, budget: true", "models.q.budget: true is for eqs. 43–44 alone"),
        ("terms: {u: w}", "models.q.terms.u: unknown key"),
    ],
)
def test_faulty_terms_are_refused_with_their_place(scenario, nearflock, model, said):
    scenario(q=f"{{kind: amplitude, {model}}}")
    outcome = nearflock("run", "s.yaml")
    assert (outcome.status, said in outcome.err) == (2, True), outcome.err


@pytest.mark.slow
def test_runs_with_terms_are_swept_and_left_out_of_the_papers_analyses(scenario, store, here):
    model = "{kind: amplitude, resolution: 4, terms: {w: -β*w}, parameters: {β: 0}}"
    sweep = "duration: 4\nsweep: {models.q.parameters.β: [0, 1], flock.eta: [3.5, 3.7, 4.2]}"
    results = nf.load(store(scenario("vicsek", q=model, extra=sweep), here / "out"))
    W = results.to_xarray("q").W.squeeze()
    assert (W[0] > W[1]).all()
    assert not {"validity", "shift"} & results.summary.keys()


@pytest.mark.slow
def test_the_example_notebook(here, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(ROOT / "docs/example.ipynb", 4)
    nbclient.execute(notebook, cwd=here)
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", ())]
    assert not any("\x1b[" in out.get("text", "") for out in outputs)
    shown = [out.get("data", {}) for out in outputs]
    assert any("agrees with particles" in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) >= 2
    assert (here / "order.pdf").read_bytes().startswith(b"%PDF")
