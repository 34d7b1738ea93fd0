"""Stored runs as records, finished or not."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from ruamel.yaml import YAML, YAMLError

from amplitude_pde.doubts import Doubt
from amplitude_pde.fit.filtering import default_length
from comparisons.records import Record
from comparisons.sweeps import without

from ..errors import BadInput
from ..models.amplitude import AmplitudeModel
from ..run import NewerRun, Run, changes, stored_warnings
from .files import reading
from .parts import SNAPSHOT, Replica, find_replica, is_assembled, snapshot_names, whole_name

Result = TypeVar("Result")


class Lazy(Mapping[str, NDArray[Any]]):
    """Arrays by name that are read at each look-up, so that a long sweep need not fit in memory.

    A pickled copy is a plain dict of the arrays, and no longer needs the files.
    """

    def __init__(self, names: Iterable[str], read: Callable[[str], NDArray[Any]]) -> None:
        self.names, self.read = list(names), read

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.names:
            raise KeyError(name)
        return _retry_if_moved(partial(self.read, name))

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def read_run(path: Path) -> Run:
    """The `Run` that a finished file describes. Raises `BadInput` for any other file."""
    with reading(path) as file:
        if "branch" in file:
            raise BadInput(
                f"{path}: holds a branch of exact solutions, not a run; open it with h5py"
            )
        if "run" not in file.attrs:
            raise BadInput(f"{path}: only a part of a run; give the results folder instead")
        try:
            parts = {key: json.loads(file.attrs[key]) for key in ("scenario", "coefficients")}
            return Run.described_by(json.loads(file.attrs["run"]) | parts)
        except NewerRun as error:
            raise BadInput(f"{path}: {error}") from None
        except (ValueError, TypeError):
            raise BadInput(f"{path}: the file is damaged (its scenario cannot be read)") from None


def record_of(run: Run, samples: int, series: Mapping[str, NDArray[Any]], **found: Any) -> Record:
    """The record of `run`, given its series with so many `samples`, and what else was `found`."""
    setting, model = run.setting, run.model
    return Record(
        model=run.name,
        t=setting.times(np.arange(samples)),
        series=series,
        burn_in=setting.settling_time,
        kind=model.kind,
        flock=setting.flock if model.needs_flock else None,
        forcing=setting.forcing,
        schedule=setting.schedule.knots if setting.schedule else (),
        own_start=model.given_start.is_own and not run.after,
        coefficients=run.coefficients,
        options=without(run.options, "kind", "label"),
        label=model.label or "",
        numerical_options=model.numerical_keys(),
        point=run.point,
        seed=setting.seed,
        modes=setting.mode_list if "rho_k" in series else setting.mode_list[:0],
        file=run.file,
        declared=model.traits(),
        **found,
    )


def load_record(path: Path, run: Run) -> Record | None:
    """The record of `run`, stored at `path`, up to its slowest started replica; None if no data."""
    return _retry_if_moved(lambda: _StoredRun(path.absolute(), run).record())


def _retry_if_moved(read: Callable[[], Result]) -> Result:
    """Call `read`, and once more if a file vanished: a finishing run moves its data to one file."""
    try:
        return read()
    except FileNotFoundError:
        return read()


class _StoredRun:
    """Reads a run from disk: its `started` replicas, and the `count` of samples they all have."""

    def __init__(self, path: Path, run: Run) -> None:
        self.path, self.run = path, run
        self.check_identity()
        replicas = {i: find_replica(path, i) for i in range(run.setting.replicas)}
        self.started = {i: replica for i, replica in replicas.items() if replica.pieces}
        self.count = min((replica.position.samples for replica in self.started.values()), default=0)

    def record(self) -> Record | None:
        """The run as a record that reads its arrays on demand; None if no replica has data."""
        if not self.started:
            return None
        run, setting = self.run, self.run.setting
        stops = [(i, r.position.stop) for i, r in self.started.items() if r.position.stop]
        stops.sort(key=lambda item: item[1]["time"])
        status = run.model.early_status if stops else "done" if self.complete else "unfinished"
        warnings, versions = [*run.warnings], {}
        with suppress(FileNotFoundError), reading(self.path) as file:
            texts, kinds, versions = (
                json.loads(file.attrs.get(key, "[]"))
                for key in ("warnings", "warning_kinds", "versions")
            )
            warnings = [*stored_warnings(texts, kinds)]
        if status == "unfinished":
            text = f"unfinished: it has reached t = {setting.times(self.count - 1):g}"
            warnings.append(Doubt(status, text))
        if status == "diverged":
            for i, stop in stops:
                which = f"replica {i}: " if setting.replicas > 1 else ""
                warnings.append(Doubt(status, which + stop["message"]))
        filter_length = run.model.filter_length
        if filter_length is None and (filter_length := self.filter_of_fit()) is None:
            filter_length = default_length(setting.flock)
            text = (
                "the file of its coefficients is gone, so its density is taken to be filtered "
                f"over {filter_length:.3g}, as a fit does by default"
            )
            warnings.append(Doubt("filter unknown", text))
        snapshot_samples, snapshots = self.snapshots()
        return record_of(
            run,
            self.count,
            self.series(),
            status=status,
            stop=stops[0][1] if stops else {},
            warnings=tuple(warnings),
            snapshot_t=setting.times(snapshot_samples),
            snapshots=snapshots,
            versions=versions,
            filter_length=filter_length,
        )

    def filter_of_fit(self) -> float | None:
        """The filter length of a run that stores none, from the file of its coefficients.

        That file is beside the run, or where the run read it. None if it is gone or was replaced.
        """
        assert isinstance(self.run.model, AmplitudeModel)
        keys = self.run.model.coefficient_keys
        assert keys.file
        for path in self.path.with_name(Path(keys.file).name), Path(keys.file):
            with suppress(OSError, YAMLError, ValueError, LookupError, TypeError):
                fitted = YAML(typ="safe").load(path)
                # The scenario may have replaced a value, and the match changes some.
                if any(float(fitted[key]) == getattr(keys, key) for key in ("sound", "diffusion")):
                    return float(fitted.get("filter_length", 0))
        return None

    @property
    def complete(self) -> bool:
        """Whether the run's file is assembled, and has every sample of every replica."""
        setting, assembled = self.run.setting, is_assembled(self.path)
        return assembled and len(self.started) == setting.replicas and self.count >= setting.samples

    def series(self) -> Lazy:
        """The series by name, each shaped (replica, time, ...)."""
        with reading(self.started[min(self.started)].pieces[0].path) as file:
            layouts = {
                whole_name(n): (file[n].shape[2:], file[n].dtype if n == whole_name(n) else complex)
                for n in json.loads(file.attrs["series"])
            }

        def read(name: str) -> NDArray[Any]:
            shape, dtype = layouts[name]
            values = np.empty((len(self.started), self.count, *shape), dtype)
            for row, i in zip(values, self.started, strict=True):
                self.locate(i).read_series(name, row)
            return values

        return Lazy(layouts, read)

    def snapshots(self) -> tuple[list[int], Lazy]:
        """The indices of the first replica's samples with a snapshot, and the snapshots' arrays."""
        first, snapshot_samples, names = min(self.started), [], list[str]()
        for file, _, samples in self.started[first].snapshots():
            snapshot_samples += samples.tolist()
            names = snapshot_names(file) or names

        def read(name: str) -> NDArray[Any]:
            frames = [
                file[SNAPSHOT + name][row, : len(samples)]
                for file, row, samples in self.locate(first).snapshots()
                if len(samples)
            ]
            return np.concatenate(frames)[: len(snapshot_samples)]

        return snapshot_samples, Lazy(names if snapshot_samples else [], read)

    def locate(self, replica: int) -> Replica:
        """Find a replica's data anew. Raises `BadInput` if it was moved or replaced since."""
        self.check_identity()
        stored = find_replica(self.path, replica)
        if stored.position.samples < self.count:
            raise BadInput(f"{self.path}: was moved or replaced after it was loaded; load it again")
        return stored

    def check_identity(self) -> None:
        """Raise `BadInput` if the file now holds a different run."""
        with suppress(FileNotFoundError):
            for change in changes(self.run, read_run(self.path)):
                raise BadInput(f"{self.path}: was replaced by another run: {change}")
