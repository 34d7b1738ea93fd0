"""Particles in GSD files, as HOOMD-blue, freud and OVITO read and write them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import gsd.fl
import gsd.hoomd
import numpy as np

from comparisons.records import FlockRecord

from ..errors import BadInput
from ..options import ReadOptions
from ..resources import address_space, free_memory
from .frames import Frame, Frames, as_complex, check_plane, rectangle, turned_x_axis
from .text import UnsupportedFile, Warn

BYTES_PER_PARTICLE = 300  # in one frame, with the copies that reading makes
# The value of each chunk that a file leaves out.
_DEFAULTS = {
    "configuration/step": [0],
    "configuration/box": [1, 1, 1, 0, 0, 0],
    "particles/N": [0],
    "particles/position": [0, 0, 0],
    "particles/image": [0, 0, 0],
    "particles/orientation": [1, 0, 0, 0],
    "particles/velocity": [0, 0, 0],
}
_SOURCES = {"identity": "the order of the particles", "time": "the step"}


def write_gsd(path: Path, record: FlockRecord) -> None:
    """Write a frame for each snapshot of the first replica, with the box centred on the origin."""
    sides = np.array([record.flock.Lx, record.flock.Ly])
    box = sides.astype(np.float32)
    x, y, theta, image_x, image_y = (
        record.snapshots[name] for name in ("x", "y", "theta", "image_x", "image_y")
    )
    zero = np.zeros(x.shape[1], np.int32)
    # gsd 5 would write schema 2.0, which earlier versions refuse.
    file = gsd.fl.open(str(path), "w", "nearflock", "hoomd", [1, 4])
    with gsd.hoomd.HOOMDTrajectory(file) as trajectory:
        for i, t in enumerate(record.snapshot_t):
            # Rounding to single precision must not put a particle on the upper wall.
            centred = (np.column_stack([x[i], y[i]]) - sides / 2).astype(np.float32)
            centred = centred.clip(-box / 2, np.nextafter(box / 2, np.float32(0)))
            frame = gsd.hoomd.Frame()
            frame.configuration.step = round(t)
            frame.configuration.dimensions = 2
            frame.configuration.box = [*box, 0, 0, 0, 0]
            particles, half = frame.particles, theta[i] / 2
            direction = np.column_stack([np.cos(theta[i]), np.sin(theta[i]), zero])
            particles.N = len(zero)
            particles.position = np.column_stack([centred, zero])
            particles.velocity = record.flock.v0 * direction
            particles.orientation = np.column_stack([np.cos(half), zero, zero, np.sin(half)])
            particles.image = np.column_stack([image_x[i], image_y[i], zero])
            trajectory.append(frame)


def read_gsd(path: Path, options: ReadOptions, warn: Warn, unwrap: bool = True) -> Frames:
    """The frames of a GSD file, each read when it is needed. `unwrap` applies any image counts."""
    with _readable(path):
        file = gsd.hoomd.open(path, "r").file
    most = min(free_memory(), address_space()) / BYTES_PER_PARTICLE

    def chunk(index: int, name: str) -> np.ndarray:
        # What a frame lacks is as in frame 0, and what that lacks has its default.
        stored = (file.read_chunk(i, name) for i in (index, 0) if file.chunk_exists(i, name))
        return np.asarray(next(stored, _DEFAULTS[name]), float)

    def is_set(name: str, indices: list[int]) -> bool:
        return any((chunk(index, name) != _DEFAULTS[name]).any() for index in indices)

    def fetch(index: int) -> Frame:
        place = f"{path}, frame {index}"
        with _readable(path):
            (step,), (N,) = chunk(index, "configuration/step"), chunk(index, "particles/N")
            if most < N:
                raise BadInput(f"{path}: frames of {N:,.0f} particles do not fit in memory")
            Lx, Ly, Lz, xy, xz, yz = chunk(index, "configuration/box").tolist()
            given = {
                name: np.broadcast_to(
                    values := chunk(index, f"particles/{name}"), (int(N), values.shape[-1])
                )
                for name in ("position", *used)
            }
        if any(np.isinf(values).any() for values in given.values()):
            raise BadInput(f"{place}: has values that are not finite")
        # GSD gives each tilt as a share of the side that leans.
        box = rectangle(place, Lx, Ly, [xy * Ly, xz * Lz, yz * Lz])
        headings = {}
        if "orientation" in given:
            headings["the orientation"] = turned_x_axis(given["orientation"], warn)
        if "velocity" in given:
            headings["the velocity"] = as_complex(given["velocity"][:, :2])
        check_plane(place, given["position"][:, 2], min(box), bool(headings))
        unwrapped = "image" in given
        positions = given["position"][:, :2] + (
            0.5 + (given["image"][:, :2] if unwrapped else 0)
        ) * np.array(box)
        return Frame(
            place,
            step,
            np.arange(N, dtype=float),
            positions,
            headings,
            box,
            unwrapped,
            sources=_SOURCES,
        ).tidy()

    with _readable(path):
        probed = [index for index in {0, 1, file.nframes - 1} if 0 <= index < file.nframes]
        used = [name for name in ("orientation", "velocity") if is_set(f"particles/{name}", probed)]
        if not used and any(file.chunk_exists(i, "particles/orientation") for i in probed):
            used = ["orientation"]
        # Images that only frame 0 has would unwrap nothing.
        if unwrap and file.nframes > 1 and file.chunk_exists(file.nframes - 1, "particles/image"):
            used.append("image")
        return Frames(fetch, range(file.nframes))


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    """Turn the errors of the gsd library into `BadInput`."""
    try:
        yield
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except (RuntimeError, ValueError, KeyError, IndexError) as error:
        raise UnsupportedFile(f"{path}: not a readable GSD file ({error})") from None
