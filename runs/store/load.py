"""Stored runs as records, finished or not."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from amplitude_pde import Coefficients
from comparisons.records import Record

from ..errors import BadInput
from ..models import KINDS
from ..run import changes, options_of, setting_of
from .files import reading
from .parts import SNAPSHOT, Replica, find_replica, parts_folder, snapshot_names, whole_name

Result = TypeVar("Result")
Description = dict[str, Any]


class Lazy(Mapping[str, NDArray[Any]]):
    """Arrays that are read at each look-up, so that a long sweep need not fit in memory."""

    def __init__(self, names: Iterable[str], read: Callable[[str], NDArray[Any]]) -> None:
        self.names, self.read = list(names), read

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.names:
            raise KeyError(name)
        return _again_if_moved(partial(self.read, name))

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def read_description(path: Path) -> Description:
    """What a finished file says it is a run of."""
    with reading(path) as file:
        if "run" not in file.attrs:
            raise BadInput(f"{path}: only a part of a run; give the results folder instead")
        try:
            parts = {key: json.loads(file.attrs[key]) for key in ("scenario", "coefficients")}
            found: Description = json.loads(file.attrs["run"]) | parts
            setting_of(found)
        except (ValueError, TypeError):
            raise BadInput(f"{path}: the file is damaged (its scenario cannot be read)") from None
    return found


def load_record(path: Path, description: Description) -> Record | None:
    """The run at `path` as far as all its started replicas have come; None before any data."""
    return _again_if_moved(partial(_load, path.absolute(), description))


def _again_if_moved(read: Callable[[], Result]) -> Result:
    """Segments vanish when a run finishes; by then its file has the same data."""
    try:
        return read()
    except FileNotFoundError:
        return read()


def _load(path: Path, description: Description) -> Record | None:
    setting, options = setting_of(description), options_of(description)
    kind = options.pop("kind")
    if kind not in KINDS:
        raise BadInput(f"{path}: holds a newer kind of model, {kind}; upgrade nearflock")
    _check_identity(path, description)
    every = {i: find_replica(path, i) for i in range(setting.replicas)}
    started = {i: replica for i, replica in every.items() if replica.pieces}
    if not started:
        return None
    count = min(replica.position.samples for replica in started.values())
    first = min(started)
    with reading(started[first].pieces[0].path) as file:
        # An empty sample of each series, for its shape and type.
        samples_of = {
            whole_name(name): np.empty(
                file[name].shape[2:], file[name].dtype if name == whole_name(name) else complex
            )
            for name in json.loads(file.attrs["series"])
        }
    taken: list[int] = []
    pictured: list[str] = []
    for file, _, samples in started[first].snapshots():
        taken += samples.tolist()
        pictured = snapshot_names(file) or pictured

    def unchanged(replica: int) -> Replica:
        _check_identity(path, description)
        found = find_replica(path, replica)
        if found.position.samples < count:
            raise BadInput(f"{path}: was moved or replaced after it was loaded; load it again")
        return found

    def series(name: str) -> NDArray[Any]:
        values = np.empty((len(started), count, *samples_of[name].shape), samples_of[name].dtype)
        for row, i in zip(values, started, strict=True):
            unchanged(i).read_series(name, row)
        return values

    def snapshots(name: str) -> NDArray[Any]:
        frames = [
            file[SNAPSHOT + name][row, : len(samples)]
            for file, row, samples in unchanged(first).snapshots()
            if len(samples)
        ]
        return np.concatenate(frames)[: len(taken)]

    stops = [(i, r.position.stop) for i, r in started.items() if r.position.stop]
    stops.sort(key=lambda item: item[1]["time"])
    warnings, versions = [], {}
    with suppress(FileNotFoundError), reading(path) as file:
        warnings, versions = (json.loads(file.attrs[key]) for key in ("warnings", "versions"))
    assembled = path.exists() and not parts_folder(path).exists()
    complete = assembled and all(r.position.samples >= setting.samples for r in every.values())
    status = KINDS[kind].early_status if stops else "done" if complete else "unfinished"
    if status == "unfinished":
        warnings.append(f"unfinished: it has reached t = {setting.times(count - 1):g}")
    if status == "diverged":
        several = setting.replicas > 1
        warnings += [f"replica {i}: " * several + stop["message"] for i, stop in stops]
    coefficients = description["coefficients"]
    return Record(
        model=description["model"],
        t=setting.times(np.arange(count)),
        series=Lazy(samples_of, series),
        burn_in=setting.settling_time,
        kind=kind,
        flock=setting.flock if KINDS[kind].needs_flock else None,
        forcing=setting.forcing,
        coefficients=coefficients and Coefficients(**coefficients),
        options=options,
        point=description["point"],
        seed=setting.seed,
        status=status,
        stop=stops[0][1] if stops else {},
        warnings=tuple(warnings),
        modes=setting.mode_list[: None if "rho_k" in samples_of else 0],
        snapshot_t=setting.times(taken),
        snapshots=Lazy(pictured if taken else [], snapshots),
        file=description["file"],
        versions=versions,
    )


def _check_identity(path: Path, description: Description) -> None:
    with suppress(FileNotFoundError):
        for change in changes(description, read_description(path)):
            raise BadInput(f"{path}: was replaced by another run: {change}")
