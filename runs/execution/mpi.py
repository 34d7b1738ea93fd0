"""Runs under mpiexec or srun. Rank 0 alone plans, prints and decides; the others serve it.

A sweep's replicas go to the other ranks through mpi4py's executor. Otherwise each replica runs
in turn, and a Dedalus box is shared by all the ranks.
"""

import os
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..dedalus_probe import RELOAD_MPI
from ..errors import BadInput
from ..models.base import Solver, Start
from ..resources import available_cores, own_cores
from ..setting import Setting
from .halting import halting_on_signals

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


def _join() -> Ranks | None:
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


@contextmanager
def joined() -> Iterator[tuple[bool, Ranks | None]]:
    """Join the MPI ranks, if any, and yield whether this process is the leader, and the ranks.

    The leader is rank 0, or a process without MPI. The other ranks serve the leader, and enter
    the block only after the leader has left it.
    """
    ranks = _join()
    if ranks and ranks.comm.rank:
        _serve(ranks.comm)
        yield False, ranks
        return
    try:
        yield True, ranks
    finally:
        if ranks:
            ranks.comm.bcast(None)


def _serve(comm: Any) -> None:
    """On a rank other than 0, carry out the orders that rank 0 broadcasts, until it sends None."""
    from mpi4py.futures import MPICommExecutor

    solver = None
    try:
        with halting_on_signals():
            while order := comm.bcast(None):
                name, arguments = order
                if name == "work":
                    with MPICommExecutor(comm):
                        pass
                elif name == "build":
                    model, *rest = arguments
                    solver = model.solver(*rest, comm=comm)
                else:
                    getattr(solver, name)(*arguments)
    except Exception:
        # The other ranks would wait for this one for ever.
        traceback.print_exc()
        comm.Abort(1)


@contextmanager
def rank_pool(comm: Any, is_sweep: bool) -> Iterator[Executor]:
    """An executor for rank 0: the other ranks for a sweep, and otherwise one thread of its own."""
    from mpi4py.futures import MPICommExecutor

    if is_sweep:
        comm.bcast(("work", ()))
    executor: Any = MPICommExecutor(comm) if is_sweep else ThreadPoolExecutor(1)
    with executor as pool:
        yield pool


def build_shared(
    comm: Any, model: Any, setting: Setting, stream: int, start: Start | None
) -> Solver:
    """Build a solver on all the ranks if the model can share its box, and else on rank 0 alone."""
    if not model.spreads_over_ranks:
        return model.solver(setting, stream, start)
    comm.bcast(("build", (model, setting, stream, start)))
    leader: Any = _BroadcastingSolver(comm, model.solver(setting, stream, start, comm=comm))
    return leader


class _BroadcastingSolver:
    """A proxy for rank 0's solver that broadcasts each method call, so that all ranks make it."""

    def __init__(self, comm: Any, solver: Solver) -> None:
        self._comm, self._solver = comm, solver

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._solver, name)
        return partial(self._call, name) if callable(attribute) else attribute

    def _call(self, name: str, *arguments: Any) -> Any:
        self._comm.bcast((name, arguments))
        return getattr(self._solver, name)(*arguments)
