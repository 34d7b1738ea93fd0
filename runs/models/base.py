"""The interfaces between the runner and a model: `Model` holds the keys, and builds a `Solver`.

Every model is imported at start-up, so models import their solvers only inside their methods.
"""

import hashlib
from abc import abstractmethod
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from amplitude_pde import Flock
from amplitude_pde.equations.coefficients import AnyCoefficients
from amplitude_pde.series import Series
from amplitude_pde.traits import Traits

from ..setting import Setting
from ..values import NUMERICAL, Invalid, Strict, whole_multiple

Arrays = Mapping[str, NDArray[Any]]
ALL_ALONG_X = "it has neither orientations nor velocities, so all head along x"


class Solver(Protocol):
    """The methods through which the runner advances, samples and checkpoints any solver."""

    def advance(self, steps: int) -> None:
        """Take `steps` time steps without sampling. After a divergence, `record` gives no rows."""

    def record(self, samples: int, every: int) -> Arrays:
        """Take `every` time steps and then a sample, `samples` times, and return each series.

        A series has one row for each sample. Fewer rows mean that the solution diverged.
        """

    def snapshot(self) -> Arrays:
        """Return the present fields, or the particles' positions and headings, by name."""

    def state(self) -> Arrays:
        """Return the arrays from which `restore` continues the run bit for bit."""

    def restore(self, state: Arrays) -> None:
        """Continue from the `state` of a solver that was built with the same arguments."""


@dataclass(frozen=True)
class Start:
    """The last frame of another run or of a trajectory, from which a run begins at t = 0.

    Attributes:
        kind: The kind of model that made the frame, such as "vicsek".
        box: The sides (Lx, Ly) of the frame's box; empty for a model without a flock.
        snapshot: The fields or the particles, as `Solver.snapshot` returns them.
        state: The solver's own variables, where the file holds them.
        carried: Whether the frame comes from the previous point of a hysteresis sweep.
        warnings: Doubts that arose while the file was read.
    """

    kind: str
    box: tuple[float, ...]
    snapshot: Arrays
    state: Arrays
    carried: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def digest(self) -> str:
        """A hash of the snapshot, by which a run that is resumed knows its start again."""
        arrays = (self.snapshot[name].tobytes() for name in sorted(self.snapshot))
        return hashlib.sha256(b"".join(arrays)).hexdigest()

    def as_stored(self, digests: Container[str | None]) -> "Start":
        """Return this start as the stored runs with these `digests` have read it.

        Particles without headings get those of their motion, with a warning, but in the runs of
        some releases they all head along x.
        """
        if "theta" not in self.snapshot or not self.warnings:
            return self
        snapshot = {**self.snapshot, "theta": np.zeros_like(self.snapshot["x"])}
        along_x = replace(self, snapshot=snapshot, warnings=(ALL_ALONG_X,))
        return along_x if self.digest not in digests and along_x.digest in digests else self

    def check_box(self, flock: Flock) -> None:
        """Raise `Invalid` unless the frame's box equals that of `flock`, in single precision."""
        if not np.allclose(self.box, (flock.Lx, flock.Ly), rtol=1e-5):
            sides = " × ".join(f"{side:.7g}" for side in self.box)
            needed = f"{flock.Lx:.7g} × {flock.Ly:.7g}"
            raise Invalid("initial", f"the file's box is {sides}, not {needed}")


@dataclass(frozen=True)
class Cost:
    """Rough needs of one replica, used to refuse runs that cannot fit and to start long ones first.

    Attributes:
        memory: The bytes that the solver holds.
        snapshot: The bytes of one snapshot.
        state: The bytes of one checkpoint.
        seconds: The computing time for one unit of simulated time; see `benchmarks.estimates`.
    """

    memory: float
    snapshot: float
    state: float
    seconds: float


class GivenStart(Strict):
    """The keys under a model's `initial`, where that is not just the name of a start."""

    file: str | None = Field(default=None, alias="from")
    """A stored run; for a flock also an .npz file of arrays, and for particles a trajectory."""

    @property
    def frame_file(self) -> str | None:
        """The path of the run or trajectory whose last frame is the start; else None."""
        return self.file

    @property
    def is_own(self) -> bool:
        """Whether the user gave the fields or particles at t = 0, so that a transient follows."""
        return False

    @property
    def arrays(self) -> Arrays:
        """The arrays that the user gave, by name. They are stored with the run."""
        return {}

    def notes(self, setting: Setting) -> list[str]:
        """Return remarks and warnings on the start."""
        return []


class Model(Strict):
    """The scenario keys of one kind of model, and how they build its solver.

    Except for `notes` and `with_flock_defaults`, the methods are called on the copy that
    `resolved` returns.
    """

    kind: str
    """Which model this is."""
    label: Annotated[str, Field(max_length=80)] | None = None
    """The model in a few words, for legends; by default its name."""

    needs_flock: ClassVar[bool] = True
    # The status of a run that its solver ends early. Only `diverged` is a failure.
    early_status: ClassVar[str] = "diverged"
    # The axes of a snapshot's arrays in the file.
    snapshot_axes: ClassVar[tuple[str, ...]] = ("y", "x")

    def with_flock_defaults(self, typed: dict[str, Any]) -> dict[str, Any]:
        """Return the keys of `flock` as typed, with values for any that this model can spare."""
        return typed

    def resolved(self, setting: Setting) -> Self:
        """Return a copy with every default filled in. Raises `Invalid` if it cannot be run.

        Resolving the copy again changes nothing, and no default depends on the duration. It must
        build nothing of the size of the grid, which is not yet known to fit in memory.
        """
        self.steps_per_sample(setting)
        return self

    def steps_per_sample(self, setting: Setting) -> int:
        """Return the number of the solver's time steps between two samples.

        By default a time step is one Vicsek step. Raises `Invalid` if the number is not whole.
        """
        steps = whole_multiple(setting.sample_every, 1)
        if not steps:
            raise Invalid("sample_every", f"must be a whole number of steps for kind {self.kind}")
        return steps

    @abstractmethod
    def solver(self, setting: Setting, replica: int, start: Start | None) -> Solver:
        """Build one replica's solver at t = 0, from `start` or else from the key `initial`."""

    @abstractmethod
    def series(self, setting: Setting) -> list[Series]:
        """Describe each time series that the solver records."""

    @abstractmethod
    def cost(self, setting: Setting) -> Cost:
        """Estimate the memory, disk space and computing time of one replica."""

    @abstractmethod
    def traits(self) -> Traits:
        """Describe the model in words, and say which theories are about it.

        Make each claim to a theory depend on `changes_only`, so that it lapses for a new key.
        """

    def changes_only(self, *keys: str) -> bool:
        """Whether every physical key but these has its default value."""
        ignored = {*keys, *Model.model_fields, *self.numerical_keys()}
        fields = type(self).model_fields
        return all(getattr(self, key) == fields[key].default for key in fields.keys() - ignored)

    @property
    def filter_length(self) -> float | None:
        """The length of the filter that the density has passed through; None if unknown."""
        return 0.0

    @classmethod
    def numerical_keys(cls) -> frozenset[str]:
        """Return the names of the keys marked `NUMERICAL`, which do not define the physics."""
        return frozenset(k for k, field in cls.model_fields.items() if NUMERICAL in field.metadata)

    @property
    def given_start(self) -> GivenStart:
        """The keys under `initial`; none if that only names a start, such as `ordered`."""
        keys = getattr(self, "initial", None)
        return keys if isinstance(keys, GivenStart) else GivenStart()

    @property
    def start_file(self) -> str | None:
        """The path of the run or trajectory that `initial: {from: ...}` names, or else None."""
        return self.given_start.frame_file

    def resolved_notes(self, setting: Setting) -> list[str]:
        """Return further `notes`, which need the defaults or arrays of the size of the grid."""
        return self.given_start.notes(setting)

    def check_start(self, setting: Setting, start: Start) -> None:
        """Raise `Invalid` if this model cannot begin from the frame `start`."""

    def check_own_start(self, setting: Setting) -> None:
        """Raise `Invalid` if the state that the key `initial` names does not exist.

        It is not called for the later points of a hysteresis sweep, which do not start from it.
        """

    @property
    def spreads_over_ranks(self) -> bool:
        """Whether `solver` also takes `comm`, an MPI communicator whose ranks share the box."""
        return False

    def doubled(self) -> Self | None:
        """Return the model at twice the resolution if that is to be run as a check, else None."""
        return None

    def coefficient_set(self, setting: Setting) -> AnyCoefficients | None:
        """Return the coefficients of the amplitude equations, or None for any other model."""
        return None

    def coordinates(self, setting: Setting) -> Arrays:
        """Return the coordinates along the stored axes, such as `x` and `y`, by the axis's name.

        An axis that is left out is numbered from 0.
        """
        return {}

    def notes(self, setting: Setting) -> list[str]:
        """Return remarks on the keys as the user typed them, to be printed before the run.

        One that is a `Doubt` is a warning, and is also stored with the run and reported.
        """
        return []

    def warnings(self, setting: Setting, settled: Arrays) -> list[str]:
        """Return reasons to distrust a finished run, which are stored with it and reported.

        `settled` holds the run's real-valued series after the burn-in, shaped (replica, time, ...).
        """
        return []

    def early_stop(self, setting: Setting, solver: Any) -> dict[str, Any]:
        """Explain why `solver` ended before the duration, as a dict that JSON can hold.

        The dict has a `message`, and a `time` if the solver knows exactly when it stopped.
        """
        return {"message": "the solution is no longer finite"}
