"""Finding out whether the installed Dedalus can load, without starting MPI in this process."""

import importlib.util
import os
import subprocess
import sys
from functools import cache

INSTALL_DEDALUS = (
    "It needs MPI and FFTW: on Debian or Ubuntu, "
    "`apt install libopenmpi-dev openmpi-bin libfftw3-dev libfftw3-mpi-dev` and then "
    "`CC=mpicc pip install dedalus`; or `conda install -c conda-forge dedalus`"
)
RELOAD_MPI = (
    "load the MPI that it was built for (on a cluster, with `module load`), or build it again with "
    "`pip install --force-reinstall --no-binary mpi4py mpi4py`"
)
# Loads the libraries that Dedalus needs, without starting MPI.
_PROBE = """
import ctypes, importlib.util, pathlib
import mpi4py.MPI
for library in pathlib.Path(importlib.util.find_spec("dedalus").origin).parent.rglob("fftw_*.so"):
    ctypes.CDLL(library)
"""


def dedalus_obstacle() -> tuple[str, str] | None:
    """Return why Dedalus cannot run here and how to mend that, or None if it can run."""
    if not importlib.util.find_spec("dedalus"):
        return "Dedalus is not installed", INSTALL_DEDALUS
    fault = _loading_fault()
    if fault:
        return f"Dedalus cannot load MPI or FFTW ({fault})", f"To mend mpi4py, {RELOAD_MPI}"
    return None


@cache
def _loading_fault() -> str | None:
    """The error with which the installed Dedalus fails to load, or None. A subprocess tries it."""
    if "dedalus.public" in sys.modules:
        return None
    environment = os.environ | {"MPI4PY_RC_INITIALIZE": "0"}
    probe = subprocess.run(
        [sys.executable, "-P", "-c", _PROBE], env=environment, capture_output=True, text=True
    )
    if not probe.returncode:
        return None
    errors = [line for line in probe.stderr.splitlines() if "Error" in line.partition(":")[0]]
    return errors[-1] if errors else f"exit status {probe.returncode}"
