"""Executors for work on this machine: in the calling process, or in worker processes."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Literal

from .. import environment
from ..errors import Failure, Interrupted, option
from ..resources import available_cores, default_jobs
from . import worker
from .halting import HALT


class WorkerDied(Failure):
    """A worker process ended in the middle of its task, and was not told to."""


def local_pool(jobs: int, uses_dedalus: bool = False) -> "InThisProcess | Workers":
    """An executor that runs up to `jobs` tasks at a time. Use it in a `with` block.

    It works from a script with no main guard, a notebook, any thread, and a worker of another
    pool. A single job runs in the calling process, unless that could harm the caller.

    Args:
        jobs: The number of tasks at a time. The available cores are shared out as their threads.
        uses_dedalus: Whether a task may import Dedalus. That starts MPI, which cannot be undone:
            MPI changes the environment, makes forking unsafe, and can abort under srun.
    """
    starts_mpi = uses_dedalus and "dedalus.public" not in sys.modules
    # Neither FFTW's planner nor numba's thread pool can serve two of the caller's threads at once.
    in_main_thread = threading.current_thread() is threading.main_thread()
    if jobs == 1 and in_main_thread and not starts_mpi and environment.numba_can_cache():
        return InThisProcess()
    return Workers(jobs)


class InThisProcess(Executor):
    """An executor whose `submit` runs the task itself, and returns a finished future."""

    _busy = False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Call the function now. The future holds its result, or the exception that it raised."""
        future: Future[Any] = Future()
        try:
            with _threads_as_in_a_worker():
                try:
                    self._busy = True
                    future.set_result(function(*args, **kwargs))
                finally:
                    self._busy = False
        except BaseException as error:
            # A library may have turned the interruption into an exception of its own.
            if HALT.requested and not isinstance(error, OSError):
                raise Interrupted("interrupted") from None
            if not isinstance(error, Exception):
                raise
            future.set_exception(error)
        return future

    def on_signal(self, at_once: bool) -> None:
        """Break off the running task if it has nothing to save, or if `at_once`."""
        if self._busy and (at_once or not HALT.unsaved_work):
            raise KeyboardInterrupt


@contextmanager
def _threads_as_in_a_worker() -> Iterator[None]:
    """Within the block, limit numba to the job's cores, and BLAS to one thread.

    numba itself heeds neither cgroups nor SLURM, and the last bits of BLAS depend on its threads.
    """
    import numba
    import scipy.linalg  # noqa: F401 (only a BLAS that is loaded can be limited)
    from threadpoolctl import threadpool_limits

    before = numba.get_num_threads()
    numba.set_num_threads(min(default_jobs(), before))
    try:
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        numba.set_num_threads(before)


class Workers(ThreadPoolExecutor):
    """An executor whose threads each hand their task to a worker process, and await its reply.

    Tasks and results must be picklable. If the `with` block raises, the workers are told to save
    and stop. Python's own process pool would not do: it runs the user's script again in each
    worker, and cannot start inside a worker of multiprocessing or joblib.
    """

    def __init__(self, jobs: int) -> None:
        # Workers inherit the blocked signal, so Ctrl-C cannot hit one that is still loading.
        block_ctrl_c = partial(signal.pthread_sigmask, signal.SIG_BLOCK, [signal.SIGINT])
        super().__init__(jobs, initializer=block_ctrl_c)
        self._jobs = jobs
        self._started: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._stopping = False
        self._starting = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Queue a call for a worker. If the worker dies, the future holds a `Failure`."""
        return super().submit(self._call_in_worker, partial(function, *args, **kwargs))

    def on_signal(self, at_once: bool) -> None:
        """Kill this pool's workers if `at_once`. Otherwise they stop when the block is left."""
        if at_once:
            for started in self._started:
                started.process.kill()

    def __exit__(self, error_type: Any, *details: Any) -> Literal[False]:
        try:
            if error_type:
                with self._starting:
                    self._stopping = True
                for started in self._started:
                    started.process.terminate()
            self.shutdown()
            for started in self._started:
                started.dismiss()
            for started in self._started:
                started.process.wait()
        finally:
            for started in self._started:
                started.close()
        return False

    def _call_in_worker(self, call: Callable[[], Any]) -> Any:
        """Have an idle worker, or else a new one, make the call, and return its result."""
        chosen = self._free_worker()
        try:
            chosen.connection.send(call)
            result, error = chosen.connection.recv()
        except (EOFError, OSError):
            raise _explain_death(chosen.process.wait(), self._jobs) from None
        self._idle.append(chosen)
        if error:
            raise error
        return result

    def _free_worker(self) -> "_Worker":
        with self._starting:
            if self._stopping:
                raise Interrupted("interrupted")
            if self._idle:
                return self._idle.pop()
            try:
                self._started.append(_Worker(threads=max(1, available_cores() // self._jobs)))
            except OSError as error:
                raise Failure(f"a worker process could not be started: {error}") from None
            return self._started[-1]


class _Worker:
    """A worker `process`, and the `connection` over which it takes calls."""

    def __init__(self, threads: int) -> None:
        self.connection, far_end = multiprocessing.Pipe()
        with far_end:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", worker.__name__, str(far_end.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[far_end.fileno()],
                env=environment.worker_variables(threads),
            )

    def dismiss(self) -> None:
        """Ask the process to exit in good order, as MPI expects."""
        with suppress(OSError):  # it has exited already
            self.connection.send(None)

    def close(self) -> None:
        """Kill the process if it is still running, and release its pipes."""
        with self.process, self.connection:
            self.process.kill()


@contextmanager
def last_words() -> Iterator[None]:
    """Have stderr say why, if this process is killed while it computes within the block.

    A process cannot answer SIGKILL. So a shell waits on a pipe, and speaks if the pipe closes
    without the line that ends the block.
    """
    message = f"nearflock: the run died: {_killed(jobs=1)}"
    script = 'exec 3<&0; (read line <&3 || printf "%s\\n" "$0" >&2) &'
    reading, writing = os.pipe()
    with open(writing, "wb", buffering=0) as pipe, open(reading, "rb") as far_end:
        with suppress(OSError):
            command = ["/bin/sh", "-c", script, message]
            subprocess.run(
                command, stdin=far_end, stdout=subprocess.DEVNULL, start_new_session=True
            )
        try:
            yield
        finally:
            pipe.write(b"\n")


def _killed(jobs: int) -> str:
    return f"it was killed, as happens when memory runs out. If that is why, {memory_advice(jobs)}"


def memory_advice(jobs: int) -> str:
    """What to do after running out of memory. With one job, resuming would run out again."""
    remedy = f"use fewer {option('jobs')}" if jobs > 1 else "make the run smaller"
    return f"ask for more, or {remedy}"


def _explain_death(exit_code: int, jobs: int) -> Failure:
    """The error for a worker that ended with `exit_code`, which is negative for a signal."""
    if HALT.requested or exit_code in (worker.TOLD_TO_STOP, -signal.SIGTERM):
        return Interrupted("interrupted")
    if exit_code == -signal.SIGKILL:
        return WorkerDied(f"a worker process died: {_killed(jobs)}")
    cause = signal.Signals(-exit_code).name if exit_code < 0 else f"exit status {exit_code}"
    return WorkerDied(f"a worker process died with {cause}; any message above is from it")
