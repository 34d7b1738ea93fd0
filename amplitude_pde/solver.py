"""What all continuum solvers share: recording, checkpoints, pickling, and changing the noise."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, replace
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .flock import Flock, Forcing
from .noise_laws import check_strength
from .numerics.checks import check_count
from .series import Sample, Series, tabulate

Arrays = dict[str, NDArray[Any]]

# What a user might set in the hope of changing the physics.
_PHYSICS = {each.name for each in (*fields(Flock), *fields(Forcing))} | {"N", "L", "R0"}


class BaseSolver(ABC):
    """A solution that is advanced in whole time steps, and recorded on the way.

    Assigning to a parameter of a built solver raises `AttributeError`, since its tables would
    ignore the change. A user's own attributes can still be set. A solver can be pickled or copied,
    and the copy carries on bit for bit.
    """

    _fixed: frozenset[str] = frozenset()
    # The attributes that a pickle leaves out, such as FFT plans, and that `_rebuild` makes again.
    _WORK_SPACE: tuple[str, ...] = ()

    @abstractmethod
    def record(self, samples: int, every: int) -> Arrays:
        """Return each series at `samples` times, with `every` time steps before each."""

    @abstractmethod
    def snapshot(self) -> Arrays:
        """Return the present fields, by name."""

    @abstractmethod
    def state(self) -> Arrays:
        """Return a checkpoint: a copy of the arrays from which `restore` carries on bit for bit."""

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Carry on from a checkpoint.

        Args:
            state: What `state()` gave, of a solver that was built with the same arguments.

        Raises:
            ValueError: If the state lacks an array, or has one of another shape.
        """
        for name, own in self.state().items():
            if name not in state or np.shape(state[name]) != own.shape:
                found = f"has it shaped {np.shape(state[name])}" if name in state else "lacks it"
                raise ValueError(
                    "this state comes from another model, engine or resolution: "
                    f"the solver needs {name}, shaped {own.shape}, and the state {found}"
                )
        self._restore(state)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fixed:
            raise AttributeError(
                f"{name} cannot be changed once a {type(self).__name__} is built: build another "
                "with the new value, starting from this one's snapshot()"
            )
        super().__setattr__(name, value)

    def __getstate__(self) -> tuple[dict[str, Any], Arrays]:
        kept = {name: value for name, value in vars(self).items() if name not in self._WORK_SPACE}
        return kept, self.state()

    def __setstate__(self, saved: tuple[dict[str, Any], Arrays]) -> None:
        attributes, state = saved
        for name in attributes.keys() - {"_fixed"}:
            setattr(self, name, attributes[name])
        self._rebuild()
        self._restore(state)
        self._fixed = attributes["_fixed"]

    def _fix(self, *attributes: str) -> None:
        """Refuse from now on to set these attributes, any argument or any physical parameter."""
        solvers = (cls for cls in type(self).__mro__ if cls.__module__.startswith("amplitude_pde"))
        arguments = (signature(cls).parameters for cls in solvers)
        self._fixed = frozenset(attributes).union(_PHYSICS, *arguments)

    def _rebuild(self) -> None:  # noqa: B027
        """Make the attributes in `_WORK_SPACE`, with any solution in them."""

    @abstractmethod
    def _restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Take over a checkpoint that is known to fit."""


class FlockSolver(BaseSolver):
    """A solver for a flock in a periodic box, whose noise can change during the run."""

    _flock: Flock

    @property
    def flock(self) -> Flock:
        """The parameters and the box, with the present noise."""
        return self._flock

    def advance(self, steps: int) -> None:
        """Move the solution on, without recording.

        Args:
            steps: The number of time steps.
        """
        check_count(0, steps=steps)
        with self._threads():
            self._advance(int(steps))

    def record(self, samples: int, every: int) -> Arrays:
        """Move the solution on, and record it at even intervals.

        Args:
            samples: The number of samples.
            every: The number of time steps before each. `record(1, 0)` observes the present.

        Returns:
            The series that the solver's class describes, by name. Each has a row for each sample,
            or fewer rows if the solution diverged.
        """
        check_count(0, samples=samples, every=every)

        def next_sample(steps: int = int(every)) -> Sample | None:
            self._advance(steps)
            return self._observe()

        with self._threads():
            return tabulate(self._series(), int(samples), next_sample)

    def change_eta(self, eta: float) -> None:
        """Change the strength of the noise from the next step on, as in a quench.

        The grid, the time step and any truncation stay. A checkpoint does not hold the noise, so a
        solver that resumes needs the same change, either before or after `restore`.

        Args:
            eta: The new strength of the noise, in radians.

        Raises:
            ValueError: If `eta` is not from 0 to 2π, or the coefficients are no function of it.
        """
        check_strength(eta, self._flock.noise)
        flock = replace(self._flock, eta=eta)
        self._change_noise(flock)
        self._flock = flock

    def _threads(self) -> AbstractContextManager[None]:
        """Return the context in which steps are taken, which may start threads to share them."""
        return nullcontext()

    @abstractmethod
    def _advance(self, steps: int) -> None:
        """Take `steps` time steps, or fewer if the solution diverges."""

    @abstractmethod
    def _series(self) -> list[Series]:
        """Describe what `_observe` returns."""

    @abstractmethod
    def _observe(self) -> Sample | None:
        """Return the present value of each series, or None if the solution has diverged."""

    @abstractmethod
    def _change_noise(self, flock: Flock) -> None:
        """Renew all that depends on η, for a `flock` that differs from the present one in η."""
