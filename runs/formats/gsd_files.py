"""Particles in GSD files, as HOOMD-blue, freud and OVITO read and write them."""

from collections.abc import Iterator
from pathlib import Path

import gsd.fl
import gsd.hoomd
import numpy as np

from comparisons.records import FlockRecord

from ..errors import BadInput
from ..resources import address_space, free_memory
from .frames import RawFrame, Warn, check_plane, directions, quaternion_headings, rectangle
from .text import UnsupportedFile
from .times import Array

BYTES_PER_PARTICLE = 300  # in one frame, with the copies that reading makes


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


def read_gsd(path: Path, warn: Warn, only_last: int = 0) -> Iterator[RawFrame]:
    """Yield the frames of a GSD file: all of them, or the `only_last` final ones."""
    memory = min(free_memory(), address_space())
    try:
        with gsd.hoomd.open(path, "r") as trajectory:
            for index in range(len(trajectory))[-only_last:]:
                _check_size(path, trajectory.file, index, memory)
                yield _frame(f"{path}, frame {index}", trajectory, index, warn)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except (RuntimeError, ValueError, KeyError, IndexError) as error:
        raise UnsupportedFile(f"{path}: not a readable GSD file ({error})") from None


def _check_size(path: Path, file: gsd.fl.GSDFile, index: int, memory: float) -> None:
    """Refuse a frame whose particles would need more than `memory` bytes, before reading it."""
    for source in {0, index}:
        if file.chunk_exists(source, "particles/N"):
            N = int(file.read_chunk(source, "particles/N")[0])
            if memory < BYTES_PER_PARTICLE * N:
                raise BadInput(f"{path}: frames of {N:,} particles do not fit in memory")


def _frame(place: str, trajectory: gsd.hoomd.HOOMDTrajectory, index: int, warn: Warn) -> RawFrame:
    frame = trajectory[index]
    particles = frame.particles
    Lx, Ly, Lz, xy, xz, yz = map(float, frame.configuration.box)
    # GSD gives each tilt as a share of the side that leans.
    box = rectangle(place, Lx, Ly, [xy * Ly, xz * Lz, yz * Lz])
    vectors = particles.position, particles.orientation, particles.velocity
    if not all(np.isfinite(values).all() for values in vectors):
        raise BadInput(f"{place}: has values that are not finite")
    xyz = particles.position.astype(float)
    headings = _headings(trajectory.file, index, particles, warn)
    check_plane(place, xyz[:, 2], min(box), headings is not None)
    positions = xyz[:, :2] + [Lx / 2, Ly / 2]
    return RawFrame(place, float(frame.configuration.step), positions, headings, box)


def _headings(
    file: gsd.fl.GSDFile, index: int, particles: gsd.hoomd.ParticleData, warn: Warn
) -> Array | None:
    """The headings from the orientations, or else from the velocities; None without either."""

    def is_in_frame(name: str) -> bool:
        # GSD fills in what a frame lacks from frame 0.
        return file.chunk_exists(index, f"particles/{name}")

    given = {"orientation": particles.orientation[:, 1:], "velocity": particles.velocity}
    sources = [name for name, values in given.items() if values.any()]
    if not sources:
        # A flock that starts along x has the default orientations, which GSD does not store.
        starts_along_x = index + 1 < file.nframes and file.chunk_exists(
            index + 1, "particles/orientation"
        )
        return np.zeros(particles.N) if starts_along_x or is_in_frame("orientation") else None
    source = max(sources, key=is_in_frame)
    if is_in_frame("position") and not is_in_frame(source):
        warn(
            f"the {source} is that of frame 0, and the positions of a later frame. HOOMD-blue "
            f"writes it in every frame only with 'particles/{source}' in `dynamic`"
        )
    if source == "orientation":
        return quaternion_headings(particles.orientation.astype(float), warn)
    return directions(particles.velocity[:, 0], particles.velocity[:, 1])
