"""The data of one replica: what the finished file holds, then the segments written since.

Beside `<model>.h5` stands `<model>.parts/<replica>/`, with segments `<first>-<end>.h5` of samples
and a checkpoint `state.h5`. A segment counts once the checkpoint after it is in place.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..errors import BadInput
from ..models.base import Arrays
from .files import creating, reading

SNAPSHOT = "snapshot_"
CHECKPOINT = "state.h5"
SAMPLES_PER_READ = 2**14


@dataclass(frozen=True)
class Position:
    """How far a replica has been computed.

    Attributes:
        samples: The number of samples taken.
        steps: The time steps taken since the last sample.
        stop: If the replica ended early, the `time` and a `message` that says why.
    """

    samples: int = 0
    steps: int = 0
    stop: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Piece:
    """A replica's samples from `first` to `end` (exclusive), in row `row` of the file `path`."""

    path: Path
    row: int
    first: int
    end: int


@dataclass
class Replica:
    """Where one replica's data is on disk.

    Attributes:
        position: How far the saved data reaches.
        pieces: The files that hold its samples, in order of time.
        state_at: The file, and the HDF5 group in it, with the solver's state at `position`.
    """

    position: Position = Position()
    pieces: list[Piece] = field(default_factory=list)
    state_at: tuple[Path, str] | None = None

    def state(self) -> Arrays:
        """Read the solver's last saved state."""
        assert self.state_at
        path, name = self.state_at
        with reading(path) as file:
            return {key: np.asarray(data[()]) for key, data in file[name].items()}

    def read_series(self, name: str, into: NDArray[Any]) -> None:
        """Fill an array with the first samples of a series, a block at a time."""
        for piece in self.pieces:
            with reading(piece.path) as file:
                part = into[piece.first : piece.end]
                for start in range(0, len(part), SAMPLES_PER_READ):
                    block = part[start : start + SAMPLES_PER_READ]
                    for stored, view in real_views(name, block).items():
                        view[...] = file[stored][piece.row, start : start + len(block)]

    def snapshots(self) -> Iterator[tuple[h5py.File, int, NDArray[np.int64]]]:
        """Yield each piece's open file, its row, and the indices of its samples with a snapshot."""
        for piece in self.pieces:
            with reading(piece.path) as file:
                samples = file["snapshot"][()]
                yield file, piece.row, samples[samples < piece.end]


def real_views(name: str, values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """Real views of an array by their names in a file: `name`, or `name_real` and `name_imag`.

    Complex arrays are split because netCDF, and so xarray, has no complex numbers.
    """
    if np.iscomplexobj(values):
        return {f"{name}_real": values.real, f"{name}_imag": values.imag}
    return {name: values}


def whole_name(stored: str) -> str:
    """The name of a series, given that of a stored array: `rho_k` for `rho_k_real`."""
    return stored.removesuffix("_real").removesuffix("_imag")


def parts_folder(file: Path) -> Path:
    """The folder that holds a run's segments and checkpoints until its `file` is assembled."""
    return file.with_suffix(".parts")


def is_assembled(file: Path) -> bool:
    """Whether the run's file exists, and nothing has been added to the run since."""
    return file.exists() and not parts_folder(file).exists()


def find_replica(file: Path, replica: int) -> Replica:
    """Locate a replica's saved data, in the run's `file` and in any segments written since."""
    # Parts are removed only after the finished file is in place, so they are looked at first.
    folder = parts_folder(file) / str(replica)
    latest = Position()
    with suppress(FileNotFoundError), reading(folder / CHECKPOINT) as checkpoint:
        latest = _read_position(checkpoint["state"])
    segments = _segments(folder)

    saved = Replica()
    with suppress(FileNotFoundError), reading(file) as finished:
        name = f"state/{replica}"
        if name in finished:
            position = _read_position(finished[name])
            saved = Replica(position, [Piece(file, replica, 0, position.samples)], (file, name))
    done = saved.position.samples
    checkpoint_is_ahead = (latest.samples, latest.steps, bool(latest.stop)) > (done, 0, False)
    if saved.position.stop or not checkpoint_is_ahead:
        return saved
    while done < latest.samples:
        if done not in segments:
            raise BadInput(f"{folder}: the segment from sample {done} is missing")
        saved.pieces.append(segments[done])
        done = segments[done].end
    return Replica(latest, saved.pieces, (folder / CHECKPOINT, "state"))


def drop_uncounted(file: Path, replica: int, position: Position) -> None:
    """Remove a replica's segments beyond `position`, which a kill left without a checkpoint."""
    for piece in _segments(parts_folder(file) / str(replica)).values():
        if piece.first >= position.samples:
            piece.path.unlink()


def write_segment(
    file: Path,
    replica: int,
    first: int,
    times: NDArray[np.float64],
    series: Sequence[Arrays],
    snapshots: Mapping[int, Arrays],
) -> None:
    """Save a stretch of a replica's samples as a new file among the run's parts.

    Args:
        file: The path that the finished run will have.
        replica: The number of the replica.
        first: The index of the stretch's first sample.
        times: The time of each sample.
        series: Consecutive chunks of samples, each with an array for every series.
        snapshots: The snapshots in the stretch, by the index of their sample.
    """
    path = parts_folder(file) / str(replica) / f"{first:012}-{first + len(times):012}.h5"
    with creating(path) as segment:
        segment["t"] = times
        names: list[str] = []
        for name in series[0]:
            values = np.concatenate([chunk[name] for chunk in series])[None]
            stored = real_views(name, values)
            segment.update(stored)
            names += stored
        segment.attrs["series"] = json.dumps(names)
        segment["snapshot"] = np.array([*snapshots], np.int64)
        for name in next(iter(snapshots.values()), ()):
            frames = np.stack([snapshot[name] for snapshot in snapshots.values()])
            segment[SNAPSHOT + name] = frames[None]


def write_checkpoint(file: Path, replica: int, position: Position, state: Arrays) -> None:
    """Save the solver's state at `position`, in place of the replica's previous checkpoint."""
    with creating(parts_folder(file) / str(replica) / CHECKPOINT) as checkpoint:
        group = checkpoint.create_group("state")
        group.update(state)
        group.attrs["position"] = json.dumps(vars(position))


def snapshot_names(file: h5py.File) -> list[str]:
    """The names of the arrays that make up a snapshot in the file, such as `x` and `theta`."""
    return [n.removeprefix(SNAPSHOT) for n in file if n.startswith(SNAPSHOT) and n != "snapshot_t"]


def write_progress(file: Path, replica: int, samples: int) -> None:
    """Note a replica's number of samples in a small file, for progress bars. Errors are ignored."""
    with suppress(OSError):
        folder = parts_folder(file) / str(replica)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "progress").write_text(str(samples))


def read_progress(file: Path, replica: int) -> int:
    """The number of samples that `write_progress` last noted for a replica, or else 0."""
    try:
        return int((parts_folder(file) / str(replica) / "progress").read_text())
    except (OSError, ValueError):
        return 0


def _read_position(group: h5py.Group) -> Position:
    return Position(**json.loads(group.attrs["position"]))


def _segments(folder: Path) -> dict[int, Piece]:
    """The segments in a replica's folder, by the index of their first sample."""
    segments = {}
    with suppress(FileNotFoundError):
        for path in folder.glob("[0-9]*-[0-9]*.h5"):
            first, end = map(int, path.stem.split("-"))
            segments[first] = Piece(path, 0, first, end)
    return segments
