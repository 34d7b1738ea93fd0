"""Whether mpiexec or srun started several tasks, and joining them through MPI."""

import os
import sys
from dataclasses import dataclass
from typing import Any

from ..dedalus_probe import RELOAD_MPI
from ..errors import BadInput
from ..resources import available_cores, own_cores

# The environment variables for the number of tasks and for this task's rank, in Open MPI, MPICH
# and SLURM. mpiexec comes first, since it may itself run in a step of SLURM.
_RANK_VARIABLES = {
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "PMI_SIZE": "PMI_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}


@dataclass(frozen=True)
class Ranks:
    """MPI's world communicator `comm`, and the number of `machines` that its ranks are on."""

    comm: Any
    machines: int


def join() -> Ranks | None:
    """Start MPI and return its ranks, if a launcher started several tasks; otherwise None.

    Raises `BadInput` if MPI cannot join the tasks. Only the first task's error has a message.
    """
    size_variable = next(
        (name for name in _RANK_VARIABLES if os.environ.get(name, "").isdecimal()), ""
    )
    tasks = int(os.environ[size_variable]) if size_variable else 1
    by_srun = size_variable == "SLURM_STEP_NUM_TASKS"
    if tasks < 2 or (by_srun and _in_interactive_shell()):
        return None

    def refusal(cause: str) -> BadInput:
        is_first_task = os.environ.get(_RANK_VARIABLES[size_variable], "0") == "0"
        return BadInput(f"{tasks} tasks were started, but {cause}") if is_first_task else BadInput()

    not_joined = (
        "MPI does not join them, so each would write the same files. Start them with "
        "`srun --mpi=pmix` (`--mpi=pmi2` for MPICH), or with the mpiexec of the MPI that mpi4py "
        f"was built for; or start one task on several cores, as with `srun -n1 -c{tasks}`"
    )
    if by_srun and "PMIX_RANK" not in os.environ:
        raise refusal(not_joined)  # starting MPI would abort
    try:
        from mpi4py import MPI
    except ModuleNotFoundError:
        raise refusal("running under MPI needs mpi4py: pip install mpi4py") from None
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise refusal(f"mpi4py cannot load its MPI library ({cause}); {RELOAD_MPI}") from None
    comm = MPI.COMM_WORLD
    if comm.size != tasks:
        raise refusal(not_joined)

    on_this_machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    machine_cores = available_cores(set().union(*on_this_machine.allgather(own_cores())))
    threads = max(1, min(machine_cores // on_this_machine.size, len(own_cores())))
    if "numba" not in sys.modules:  # numba reads this variable only once
        os.environ.setdefault("NUMBA_NUM_THREADS", str(threads))
    return Ranks(comm, comm.allreduce(int(on_this_machine.rank == 0)))


def _in_interactive_shell() -> bool:
    """Whether this process runs alone under the shell of `srun --pty`, whatever its task count.

    The tasks of an `srun --mpi=pmix` typed into that shell inherit SLURM_PTY_PORT too. But SLURM's
    daemon starts them, so neither they nor their ancestors have a terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    if "PMIX_RANK" not in os.environ:
        return True
    import psutil

    this = psutil.Process()
    return any(process.as_dict(["terminal"])["terminal"] for process in (this, *this.parents()))
