"""Runs under mpiexec. Rank 0 alone plans, prints and decides; the others serve it.

A sweep's replicas go to the other ranks through mpi4py's executor. Otherwise each replica runs
in turn, and a Dedalus box is shared by all the ranks.
"""

import traceback
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..models.base import Solver, Start
from ..setting import Setting
from .halting import halting_on_signals
from .launcher import Ranks, join


@contextmanager
def joined() -> Iterator[tuple[bool, Ranks | None]]:
    """Join the MPI ranks, if any, and yield whether this process is the leader, and the ranks.

    The leader is rank 0, or a process without MPI. The other ranks serve the leader, and enter
    the block only after the leader has left it.
    """
    ranks = join()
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
