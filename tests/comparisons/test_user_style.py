"""Figures and movies are the same under any matplotlib settings, and leave those settings alone."""

import io
import os
import subprocess
import sys
from pathlib import Path

import matplotlib.style
import numpy as np
import pytest

from comparisons import from_particles
from comparisons.page.snapshots import animation, movie
from comparisons.report import Report

SETTINGS = {
    "figure.autolayout": True,
    "text.usetex": True,
    "savefig.bbox": "tight",
    "savefig.transparent": True,
    "xtick.major.size": 12,
    "image.lut": 8,
}


def small_flock():
    random = np.random.default_rng(1)
    return from_particles(4 * random.random((2, 20, 2)), random.random((2, 20)), box=4)


def everything_drawn():
    """The files of two figures, the page's movie and the GIF of a small flock."""
    record = small_flock()
    report = Report("", [record])
    files = [report.images(name) for name in ("W-series", "snapshots")]
    return files, movie([record]), animation(record)


def test_a_style_neither_changes_a_figure_nor_is_changed():
    report = Report("", [small_flock()])

    def shown_and_saved():
        figure, file = report.figure("W-series"), io.BytesIO()
        figure.canvas.draw()
        pixels = bytes(figure.canvas.buffer_rgba())
        figure.savefig(file, dpi=40)
        return pixels, file.getvalue()

    plain = shown_and_saved()
    with matplotlib.style.context(["dark_background", SETTINGS]):
        before = matplotlib.rcParams.copy()
        assert shown_and_saved() == plain
        assert dict.items(matplotlib.rcParams) == dict.items(before)


@pytest.mark.slow
def test_a_matplotlibrc_changes_no_figure_or_movie(tmp_path):
    settings = SETTINGS | {"axes.facecolor": "black", "font.weight": "bold"}
    rc = tmp_path / "matplotlibrc"
    rc.write_text("".join(f"{key}: {value}\n" for key, value in settings.items()))
    script = f"import runpy; print(runpy.run_path({__file__!r})['everything_drawn']())"
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"MATPLOTLIBRC": str(rc)},
        text=True,
    )
    same = printed.strip() == str(everything_drawn())  # too long for pytest to show a difference
    assert same
