"""An upgrade must never leave the old machine code running."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CASES = {
    "particles": (
        "from particles import Vicsek; print(Vicsek(99, (3, 3), 1, 6).record(1, 0)['Zx'][0])",
        ("arithmetic.py", "np.float64) - 1.0", "np.float64) - 0.9"),
    ),
    "amplitude_pde": (
        "from amplitude_pde.engines.grid import probe; print(probe())",
        ("equations/defaults.py", "LONGEST_STEP = 0.25", "LONGEST_STEP = 0.5"),
    ),
}
PROBE = """
from ..numerics.compiled import cached
from ..equations.defaults import LONGEST_STEP
@cached()
def probe():
    return LONGEST_STEP
"""


@pytest.mark.slow
@pytest.mark.parametrize("package", CASES)
def test_a_change_in_another_file_reaches_a_cached_kernel(tmp_path, package):
    program, (name, old, new) = CASES[package]
    copy = shutil.copytree(ROOT / package, tmp_path / package)
    if package == "amplitude_pde":
        with open(copy / "engines/grid.py", "a") as file:
            file.write(PROBE)

    def run():
        return float(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path))

    before = run()
    (copy / name).write_text((copy / name).read_text().replace(old, new))
    assert run() != before


def test_no_kernel_uses_numbas_own_cache():
    sources = [path for package in CASES for path in (ROOT / package).rglob("*.py")]
    caching = {path.name for path in sources if re.search(r"cache\s*=", path.read_text())}
    assert caching == {"compiled.py"}


FULL_DISK = """
import resource
import numpy as np
from amplitude_pde.engines.noise import stream_key
from particles.cells import locate, make_grid
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
cell = np.zeros(1, np.uint32)
locate(make_grid(8, 2.0, 2.0, 0.9), np.full(1, 1.9), np.full(1, 1.9), cell)
print(stream_key(0, 0).all(), cell.all())
"""


@pytest.mark.slow
def test_a_cache_that_cannot_be_saved_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    printed = subprocess.check_output([sys.executable, "-B", "-c", FULL_DISK], cwd=ROOT, text=True)
    assert printed == "True True\n"
    assert not list(tmp_path.rglob("*.nbc"))
