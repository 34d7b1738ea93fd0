"""Files of format 1 open whole, and can be carried on."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import runs

STORED = Path(__file__).with_name("format1")
KINDS = ("vicsek", "native", "dedalus", "kinetic", "carleman")
# Kinds that are no part of the folder's own scenario, each with a scenario of its name.
ALONE = ("fluctuating",)


@pytest.mark.parametrize("kind", KINDS + ALONE)
def test_every_array_is_read(kind):
    record = runs.load(STORED / f"{kind}.h5")
    assert (record.status, record.burn_in, record.seed) == ("done", 2, 1)
    assert (record.t.tolist(), record.snapshot_t.tolist()) == (list(range(21)), [0, 10, 20])
    assert kind == "carleman" or (record.flock.Lx, record.flock.eta) == (2, 3.7)
    with h5py.File(STORED / f"{kind}.h5") as file:
        arrays = {n: a[()] for n, a in file.items() if isinstance(a, h5py.Dataset) and a.ndim > 1}
    if "rho_k_real" in arrays:
        arrays["rho_k"] = arrays.pop("rho_k_real") + 1j * arrays.pop("rho_k_imag")
    assert len(arrays) == len(record.series) + len(record.snapshots)
    for name, values in record.series.items():
        np.testing.assert_array_equal(values, arrays[name])
    for name, frames in record.snapshots.items():
        np.testing.assert_array_equal(frames, arrays[f"snapshot_{name}"][0])


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.dedalus] * (k == "dedalus")) for k in KINDS + ALONE]
)
def test_a_stored_run_carries_on_as_a_new_one_would(kind, store, assert_same, here):
    (here / "old").mkdir()
    shutil.copy(STORED / f"{kind}.h5", here / "old")
    scenario = STORED / f"{kind if kind in ALONE else 'scenario'}.yaml"
    others = [] if kind in ALONE else [f"models.{other}=null" for other in KINDS if other != kind]
    store(scenario, here / "old", "duration=22", *others, resume=True)
    store(scenario, here / "new", "duration=22", *others)
    # The last bits may differ on another machine.
    assert_same(here / f"old/{kind}.h5", here / f"new/{kind}.h5", tolerance=1e-6)


@pytest.mark.slow
def test_the_folder_gets_a_report(nearflock, here):
    shutil.copytree(STORED, here / "old")
    outcome = nearflock("report", "old")
    assert outcome.status == 0
    assert [line.split()[0] for line in outcome.out.splitlines()[1:6]] == list(KINDS)
