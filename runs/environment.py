"""Settings of our own processes, which must be in place before the numerical libraries load."""

import atexit
import gc
import os
import sys
import tempfile
from pathlib import Path

_LAUNCHER_PREFIXES = ("OMPI_", "ORTE_", "PMI_", "PMIX_", "PRTE_", "HYDRA_", "SLURM_")


def set_up() -> None:
    """Configure the `nearflock` command or a worker. A user's own process is never configured."""
    # The libraries make many objects and little garbage; collecting it at exit takes 0.3 s.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Parallel work is ours to hand out, and Dedalus warns unless OpenMP has one thread.
    os.environ["OMP_NUM_THREADS"] = "1"
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not numba_can_cache():
        os.environ["NUMBA_CACHE_DIR"] = str(_private_folder() / "numba")
    if not _home_is_writable():
        os.environ.setdefault("MPLCONFIGDIR", str(_private_folder() / "matplotlib"))


def numba_can_cache() -> bool:
    """Whether numba has a folder for compiled kernels. Without one, numba refuses to run."""
    beside_the_code = os.access(Path(__file__).parent, os.W_OK)
    return "NUMBA_CACHE_DIR" in os.environ or beside_the_code or _home_is_writable()


def worker_variables(threads: int) -> dict[str, str]:
    """The environment variables for a worker process in which numba may use `threads` threads."""
    # With the variables of mpiexec or srun, MPI would take the worker for their task, and abort.
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER_PREFIXES)
    }
    return {
        "NUMBA_NUM_THREADS": str(threads),
        **inherited,
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        # In a single process, Open MPI needs neither a daemon nor the network.
        "OMPI_MCA_ess_singleton_isolated": "1",
        "OMPI_MCA_pml": "ob1",
        "OMPI_MCA_btl": "self",
    }


def _home_is_writable() -> bool:
    return os.access(os.path.expanduser("~"), os.W_OK)


def _private_folder() -> Path:
    """A temporary folder closed to other users, since a cache holds code that will be run."""
    folder = Path(tempfile.gettempdir(), f"nearflock-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid == os.getuid() and not status.st_mode & 0o077:
        return folder
    return Path(tempfile.mkdtemp(prefix="nearflock-"))
