"""The record of a trajectory: where its headings come from, its series, and some snapshots."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.doubts import Doubt
from amplitude_pde.numerics.arrays import Array, Complex
from amplitude_pde.series import half_plane
from comparisons.fields import flock_of_particles, observe, series_of
from comparisons.records import Record
from comparisons.stats.headings import Reading, angles_of, hold_against_motion

from ..errors import BadInput, option
from ..options import ReadOptions
from ..resources import address_space, free_memory
from .census import Census
from .columns import MOTION, requested
from .frames import DEGREES, Frame, Frames, as_complex
from .text import COMPRESSED_SUFFIX, Warn, once
from .times import fill_gaps
from .tracks import Step, Tracks, always, in_order, matching
from .trajectories import read_frames

MODES = half_plane(2)
# The room for snapshots is this many particles in all, within these numbers of frames. The study
# of structure uses 100 snapshots of a large flock.
SNAPSHOT_PARTICLES, FEWEST_SNAPSHOTS, MOST_SNAPSHOTS = 10**6, 200, 1000
# A particle that is at rest at first takes the heading that it has within this many frames.
FRAMES_AHEAD = 100
# Particles that are more than this many R0 apart have their lengths in another unit than R0.
MOST_DILUTE = 10


@dataclass(frozen=True)
class Source:
    """The entry of `Frame.headings` that gives the headings, and how it is read."""

    name: str
    reading: Reading

    def angles(self, frame: Frame) -> Array:
        """The frame's headings in radians, with NaN for those at rest or missing."""
        return self.reading.angles(_given(frame, self.name))


def read_trajectory(path: Path, options: ReadOptions, like: Flock | None = None) -> Record:
    """The series of every frame and, in a periodic box, some frames as snapshots.

    `like` is the flock that the trajectory is compared with, which may lend R0 and v0.
    """
    warnings: list[str] = []
    warn = once(warnings)
    t, clips, box = in_order(read_frames(path, options, warn), str(path), options, warn)
    too_few = BadInput(f"{path}: a trajectory needs at least two frames with headings")
    if len(t) < 2:
        raise too_few
    tracks = Tracks(t, clips, box, warn)
    source = choose_source(tracks, requested(options.columns).get("heading"), warn)
    if source:
        _leave_out_headless(tracks, source, warn)
    else:
        check_displacements(tracks, warn)
    census = Census(tracks, warn)
    flock, units = _flock(tracks, census, options, like)
    settled = int(np.searchsorted(t, t[0] + (options.burn_in or 0)))
    observed, kept, snapshots = _observe(tracks, source, flock, settled, warn)

    # Headings from displacements or from differences begin a frame late.
    (headed,) = np.nonzero(~np.isnan(observed[..., 0]).all(axis=0))
    if len(headed) < 2:
        raise too_few
    first, last = headed[0], headed[-1] + 1
    if (lacking := len(t) - (last - first)) > (source is None):
        text = f"frames without headings at the start or the end ({lacking:,}) were left out"
        warn(Doubt("frames without headings", text))
    series = series_of(observed[:, first:last])
    if not flock:
        del series["rho_k"]
    fill_gaps(series, lambda replica, i: f"{path}, at t = {t[first + i]:.10g}", warn)
    return Record(
        Path(COMPRESSED_SUFFIX.sub("", path.absolute().name)).stem,
        t[first:last],
        series,
        burn_in=float(t[first]),
        kind="trajectory",
        flock=flock,
        options={"columns": f"{describe_sources(tracks, source)}; {units}"},
        warnings=tuple(warnings),
        modes=MODES if flock else MODES[:0],
        snapshot_t=t[kept],
        snapshots=snapshots,
        file=str(path),
    )


def describe_sources(tracks: Tracks, source: Source | None) -> str:
    """A clause that says what in the file gave the identity, the time, the heading and the rest."""
    given = {"identity": "", "time": f"the order of the frames × {tracks.t[1] - tracks.t[0]:g}"}
    given |= tracks.clips[0][0].sources
    given["heading"] = source.name if source else "the displacements"
    if source and tracks.is_resolved and not math.isnan(source.reading.agreement):
        given["heading"] += f" (mean cosine with the motion {source.reading.agreement:.2f})"
    return ", ".join(f"{role} from {name}" for role, name in given.items())


def choose_source(tracks: Tracks, wanted: str | None, warn: Warn) -> Source | None:
    """The source of the headings for the whole file, or None to take the displacements.

    It is the first that the motion confirms, or else the first that the motion does not refute.
    `wanted` is the user's request for `heading`.
    """
    if wanted == MOTION:
        return None
    sources = _possible_sources(tracks)
    # A table's reader has applied the request, but GSD has no columns.
    sources = [source for source in sources if source.name == f"the {wanted}"] or sources
    ranked = [source for source in sources if source.reading.is_confirmed]
    ranked += [s for s in sources if not (s.reading.is_axis or s.reading.is_frozen)]
    if wanted or not tracks.can_be_followed:
        ranked += sources
    chosen = next(iter(ranked), None)
    for source in takewhile(lambda source: source is not chosen, sources):
        if tracks.is_resolved:
            fault = source.reading.fault or "does not follow the particle's own turns"
            warn(Doubt("passed over", f"the heading from {source.name} {fault}, and was not taken"))
    if chosen:
        _warn_of_source(tracks, chosen, sources[sources.index(chosen) + 1 :], warn)
    return chosen


def _possible_sources(tracks: Tracks) -> list[Source]:
    """Each entry of `Frame.headings` that has values, held against the sample of the motion."""
    sample, sources = tracks.sample, []
    trusted = [step.moves * (step.lengths <= tracks.jump)[:, None] for step in sample]
    moves = as_complex(np.vstack(trusted)) * tracks.is_resolved
    frame = np.repeat(np.arange(len(sample)), [len(step.moves) for step in sample])
    for name in {name: None for step in sample for name in step.after.headings}:
        before = np.concatenate([_given(step.before, name)[step.earlier] for step in sample])
        after = np.concatenate([_given(step.after, name)[step.later] for step in sample])
        has_unit = bool(DEGREES.search(name)) or "rad" in name.lower()
        source = Source(name, hold_against_motion(before, after, moves, frame, has_unit))
        if not all(np.isnan(source.angles(step.after)).all() for step in sample):
            sources.append(source)
    return sources


def _given(frame: Frame, name: str) -> np.ndarray:
    """One entry of a frame's headings, or NaN for each particle if the frame lacks it."""
    return frame.headings[name] if name in frame.headings else np.full(len(frame.ids), np.nan)


def _warn_of_source(tracks: Tracks, chosen: Source, others: list[Source], warn: Warn) -> None:
    """Say how the chosen headings were corrected, and what speaks against them."""
    it, reading = f"the heading from {chosen.name}", chosen.reading
    if reading.correction:
        warn(Doubt("corrected", f"{it} seems to be {reading.correction}, and was corrected"))
    if reading.fault and tracks.usual:
        remedy = f"heading={MOTION} in {option('columns')} takes the displacements"
        warn(Doubt("doubtful headings", f"{it} {reading.fault}; {remedy}"))
    for other in others:
        turns = [other.angles(step.after) - chosen.angles(step.after) for step in tracks.sample]
        if np.mean(np.cos(np.concatenate(turns)) < 0.9) > 0.1:
            warn(Doubt("other headings", f"{it} was taken; that from {other.name} differs"))


def check_displacements(tracks: Tracks, warn: Warn) -> None:
    """Warn that the headings are the displacements, or refuse if those mean nothing."""
    if not tracks.can_be_followed:
        raise BadInput(
            f"{tracks.sample[0].after.place}: the file has no headings, and the particles "
            f"{'move too far between frames' if tracks.usual else 'do not move'}, so displacements "
            "give none; write the velocities, or frequent frames with the particles' ids"
        )
    warn(
        "each heading is the direction of the particle's displacement since the frame before, so "
        "the first frame has none, and a particle that has not moved does not count"
    )


def courses(tracks: Tracks, before: Frame, after: Frame) -> Array:
    """The direction in which each particle came to `after`; NaN if it rested, jumped or is new."""
    step, moves = Step(before, after, tracks.box), np.zeros(len(after.ids), complex)
    moves[step.later] = np.where(step.lengths <= tracks.jump, as_complex(step.moves), 0)
    return angles_of(moves)


def _leave_out_headless(tracks: Tracks, source: Source, warn: Warn) -> None:
    """Leave out the particles that never have a heading, such as passive ones."""
    frames = [step.after for step in tracks.sample]
    headless = always(frames, np.isnan(np.concatenate([*map(source.angles, frames)])))
    if headless.size:
        text = f"{len(headless):,} particles never have a heading, and were left out"
        warn(Doubt("headless", text))
        tracks.leave_out(lambda frame: np.isin(frame.ids, headless))


def _headed(
    tracks: Tracks, clip: Frames, source: Source | None, warn: Warn
) -> Iterator[tuple[Frame, Array, Array]]:
    """Yield each frame with the headings that count in W, and with each particle's latest one.

    A particle whose velocity or dipole is zero counts with its latest heading.
    """
    previous = clip[0]
    latest = np.full(len(previous.ids), np.nan)
    for i in range(len(clip))[:FRAMES_AHEAD]:
        if source and np.isnan(latest).any():
            latest = _with_those_of(previous, latest, clip[i], source.angles(clip[i]))
    for frame in clip:
        own = source.angles(frame) if source else courses(tracks, previous, frame)
        latest, previous = _with_those_of(frame, own, previous, latest), frame
        if source and np.iscomplexobj(given := _given(frame, source.name)) and not given.all():
            warn(
                "some particles are at rest in some frames; there each keeps its last heading, or "
                "takes its first if it has not moved yet"
            )
            own = np.where(given == 0, latest, own)
        if source and 0 < np.isnan(own).sum() < len(own):
            warn("some particles lack a heading in some frames, and W is over the others there")
        yield frame, own, latest


def _with_those_of(frame: Frame, angles: Array, other: Frame, others: Array) -> Array:
    """A frame's angles, in which a NaN is replaced by that particle's angle in another frame."""
    if not np.isnan(angles).any():
        return angles
    rows, other_rows = matching(frame.ids, other.ids)
    filled = angles.copy()
    filled[rows] = np.where(np.isnan(angles[rows]), others[other_rows], angles[rows])
    return filled


def _observe(
    tracks: Tracks, source: Source | None, flock: Flock | None, settled: int, warn: Warn
) -> tuple[Complex, list[int], dict[str, Array]]:
    """What `observe` gives for each replica and frame, the frames kept as snapshots, and those.

    Snapshots are evenly spaced frames of the first replica that have all N particles. If there is
    no room for all, they begin at the frame `settled`.
    """
    length, N = len(tracks.t), round(flock.N) if flock else 1
    wanted = np.clip(SNAPSHOT_PARTICLES // N, FEWEST_SNAPSHOTS, MOST_SNAPSHOTS)
    room = int(max(2, min(wanted, min(free_memory(), address_space()) / 4 / (3 * 8 * N))))
    start = 0 if length <= room else min(settled, length - room)
    due = range(start, length, math.ceil((length - start) / room)) if flock else range(0)
    snapshots = np.empty((3, len(due), N))
    kept: list[int] = []
    observed = np.empty((len(tracks.clips), length, 1 + len(MODES) * bool(flock)), complex)
    for replica, clip in enumerate(tracks.clips):
        for i, (frame, own, latest) in enumerate(_headed(tracks, clip, source, warn)):
            observed[replica, i] = observe(flock, MODES, frame.positions, own)
            is_whole = len(own) == N and not np.isnan(latest + observed[replica, i, 0].real).any()
            if tracks.box and replica == 0 and i in due and is_whole:
                # Wrapped twice, since −5e-17 % L is L.
                snapshots[:, len(kept)] = *(frame.positions % tracks.box % tracks.box).T, latest
                kept.append(i)
    if len(kept) < len(due) / 2:
        text = f"structure needs frames with all {N:,} particles, and has {len(kept)}"
        warn(Doubt("few whole frames", text))
    return (
        observed,
        kept,
        dict(zip(("x", "y", "theta"), snapshots[:, : len(kept)], strict=True)) if kept else {},
    )


def _flock(
    tracks: Tracks, census: Census, options: ReadOptions, like: Flock | None
) -> tuple[Flock | None, str]:
    """The flock of tracks in a periodic box, or None without one; and where R0 and v0 came from."""
    interval = tracks.t[1] - tracks.t[0]
    if options.v0:
        v0, origin = options.v0, "given"
    elif like and not math.isnan(like.eta) and not (tracks.is_resolved and interval < 1.5):
        # Between frames that are several steps apart, a particle's path is longer than its move.
        # A run, which unlike tracks has a noise, knows its v0.
        v0, origin = like.v0, "as in the other file"
    elif tracks.is_resolved and census.step:
        v0, origin = census.step / interval, "the mean move in a unit of time"
    else:
        v0, origin = 1, f"unknown; see {option('v0')}"
    if not tracks.box:
        speed = f"v0 = {v0:.6g} ({origin}); " * bool(options.v0 or tracks.is_resolved)
        return None, f"{speed}without a periodic box there are no density modes or structure"
    spacing = math.sqrt(math.prod(tracks.box) / census.N)
    R0 = options.R0 or (like.R0 if like else 1)
    basis = "given" if options.R0 else "as in the other file" if like else f"see {option('R0')}"
    if not options.R0 and spacing > MOST_DILUTE * R0:
        R0, basis = float(f"{spacing:.2g}"), f"the particles' spacing; see {option('R0')}"
    units = f"v0 = {v0:.6g} ({origin}) and R0 = {R0:.6g} ({basis})"
    return flock_of_particles(census.N, tracks.box, R0, v0), units
