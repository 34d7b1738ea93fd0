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
# The engine builds on the inner workings of Dedalus, which any of its releases may change.
TRIED_VERSIONS = ("3.0.5",)
# Imports Dedalus, with a stand-in for the communicator so that MPI need not start.
_PROBE = """
import types, mpi4py.MPI
mpi4py.MPI.COMM_WORLD = types.SimpleNamespace(rank=0, size=1)
import dedalus.public
print(dedalus.__version__)
"""


def dedalus_obstacle() -> tuple[str, str] | None:
    """Return why Dedalus cannot run here and how to mend that, or None if it can run."""
    if not importlib.util.find_spec("dedalus"):
        return "Dedalus is not installed", INSTALL_DEDALUS
    version, fault = _trial_import()
    if version:
        return None
    advice = f"If MPI is the cause, {RELOAD_MPI}. Otherwise install Dedalus again"
    return (
        f"Dedalus cannot load MPI, FFTW or its own code ({fault})",
        f"{advice}. {INSTALL_DEDALUS}",
    )


def untried_dedalus() -> str | None:
    """Return a phrase that says so, if the Dedalus that loads is not among the `TRIED_VERSIONS`."""
    version, _ = _trial_import()
    if not version or version in TRIED_VERSIONS:
        return None
    return f"Dedalus is version {version}, and nearflock is tested with {', '.join(TRIED_VERSIONS)}"


@cache
def _trial_import() -> tuple[str, str]:
    """The version of Dedalus, or else "" and the error that importing it gives in a subprocess."""
    if "dedalus.public" in sys.modules:
        return sys.modules["dedalus"].__version__, ""
    environment = os.environ | {"MPI4PY_RC_INITIALIZE": "0"}
    probe = subprocess.run(
        [sys.executable, "-P", "-c", _PROBE], env=environment, capture_output=True, text=True
    )
    if not probe.returncode:
        return probe.stdout.split()[-1], ""
    errors = [line for line in probe.stderr.splitlines() if "Error" in line.partition(":")[0]]
    return "", errors[-1] if errors else f"exit status {probe.returncode}"
