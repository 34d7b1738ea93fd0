import json

import h5py
import numpy as np
import pytest

from amplitude_pde.kinetic import fixed_point
from comparisons.studies.bands import find_band
from nearflock import load
from runs.scenario.plan import locate

WAVE = "{w: [1.5, 0], modes: [{field: r, n: 1, cos: 2}]}"


def series(path, name):
    with h5py.File(path) as file:
        return file[name][0]


@pytest.mark.parametrize(
    ("M", "rho0", "eta", "collision"),
    [(7, 5, 3.7, "enskog"), (0.3, 1e-3, 0.8, "binary"), (30, 5, 0.05, "enskog")],
)
def test_ordered_starts_on_the_fixed_point(scenario, store, here, M, rho0, eta, collision):
    model = f"{{kind: kinetic, collision: {collision}, resolution: [4, 1], initial: ordered}}"
    flock = [f"flock.M={M}", f"flock.rho0={rho0}", f"flock.eta={eta}", "duration=3"]
    store(scenario(k=model), here / "out", *flock)
    W = fixed_point(M, eta, collision).W
    assert series(here / "out/k.h5", "W") == pytest.approx([W] * 4, abs=0.01 * (1 - W))


def test_a_stored_run_is_continued_with_all_its_harmonics(scenario, store, here):
    first = scenario(k=f"{{kind: kinetic, resolution: [16, 1], initial: {WAVE}}}")
    store(first, here / "whole", "duration=12")
    store(first, here / "half", "duration=6")
    rest = scenario(k="{kind: kinetic, resolution: [16, 1], initial: {from: half/k.h5}}")
    store(rest, here / "rest", "duration=6")
    store(rest, here / "finer", "duration=6", "models.k.resolution=[24, 1]")
    expected = series(here / "whole/k.h5", "r2")[6:]
    assert series(here / "rest/k.h5", "r2") == pytest.approx(expected, rel=1e-12)
    assert series(here / "finer/k.h5", "r2") == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("initial: {w: [6, 0]}", "particles need"),
        ("initial: {modes: [{field: r, n: 1, cos: 5.5}]}", "particles need"),
        ("sample_every: 0.5", "whole number"),
        ("collision: boltzmann", "enskog"),
        ("refinement: 0", "refinement"),
    ],
)
def test_bad_keys_are_refused(nearflock, scenario, here, keys, cause):
    outcome = nearflock("run", scenario(k=f"{{kind: kinetic, {keys}}}"), "-o", "out")
    assert outcome.status == 2
    assert cause in outcome.err
    assert not (here / "out").exists()


@pytest.mark.slow
def test_truncation_is_warned_of(nearflock, scenario, here, no_studies):
    path = scenario(
        good=f"{{kind: kinetic, resolution: [24, 1], initial: {WAVE}}}",
        coarse=f"{{kind: kinetic, resolution: [4, 1], initial: {WAVE}}}",
        blunt="{kind: kinetic, resolution: 1, initial: ordered, "
        "flock: {N: 180, M: 1, rho0: 5, eta: 0.02}}",
    )
    assert nearflock("run", path, "-o", "out", "--jobs", 1).status == 0
    warnings = json.loads((here / "out/summary.json").read_text())["warnings"]
    advice = [text for text in warnings if "try re" in text]
    assert len(advice) == 2
    assert "coarse" in advice[0]
    assert "try resolution [6, 1]" in advice[0]
    assert "blunt" in advice[1]
    assert "try refinement 2" in advice[1]


@pytest.mark.slow
def test_the_bundled_bands_travel_at_the_speed_that_carries_their_mass(store, here):
    store(locate("bands"), here / "out", "duration=1500", "burn_in=1400", "sample_every=5")
    amplitude, kinetic = map(find_band, load(here / "out").records)
    # Eq. 43 in the band's frame: the flux less c r is uniform.
    flux = (1 + amplitude.record.coefficients.gamma3 * amplitude.r / (2 * np.pi)) * amplitude.w
    assert np.ptp(flux) / np.ptp(amplitude.r) == pytest.approx(amplitude.speed.mean, rel=1e-3)
    assert kinetic.speed.mean == pytest.approx(amplitude.speed.mean, rel=0.03)
