import numpy as np
import pytest

import nearflock
from comparisons.chaos import classify
from comparisons.studies.carleman import carleman_section

pytestmark = pytest.mark.slow


def run(folder, knudsen, sample_every):
    model = {"kind": "carleman", "knudsen": knudsen, "cells": 64, "exponents": 5}
    scenario = {"duration": 300, "sample_every": sample_every, "models": {"c": model}}
    return nearflock.run(scenario, folder, jobs=1, report=False)


@pytest.mark.parametrize(("sample_every", "panels"), [(0.05, 2), (1, 1)])
def test_the_section_of_a_doubled_cycle_is_two_points(tmp_path, sample_every, panels):
    results = run(tmp_path, 1.11, sample_every)
    axes = results.figure("carleman-poincare").axes
    assert len(axes) == panels
    for ax in axes:
        points = ax.lines[0].get_xydata()
        assert np.ptp(points[::2], axis=0) == pytest.approx(0, abs=5e-3)
        assert np.ptp(points[1::2], axis=0) == pytest.approx(0, abs=5e-3)
        assert abs(points[0] - points[1]).min() > 0.01
    assert axes[0].lines[0].get_ydata()[-2:].sum() == pytest.approx(4.68, abs=0.01)


def test_the_tables_list_every_exponent(tmp_path):
    results = run(tmp_path, 1.04, 1)
    records = results.records
    exponents = classify(records[0]).exponents
    header, row = carleman_section(records).tables[-1].texts()
    assert len(exponents) == 5
    assert row[header.index("Lyapunov exponents")] == ", ".join(map(str, exponents))
    columns = [f"exponents.{number}" for number in range(1, 6)]
    assert results.table()[columns].iloc[0].tolist() == [each.mean for each in exponents]
