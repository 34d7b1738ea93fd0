"""A command's output folder: it is claimed, locked, written beside, and only then replaced.

A result is written into a draft inside the folder. Renaming the draft to `FINISHED` is the one
step that decides: before it the earlier results stand, and after it the new ones do. If a kill
comes while the files are moved into place, the next command to open the folder moves the rest.
"""

import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path

from ..errors import BadInput, option
from . import REPLACEMENT, branches, fits
from .files import BRANCH, DRAFT, TEMPORARY, Foreign, is_ours, write_bytes
from .folder import (
    FIGURES,
    MANIFEST,
    REPORT,
    SUMMARY,
    Manifest,
    contents,
    planned_runs,
    read_manifest,
    report_files,
    stays_inside,
)
from .load import read_run
from .lock import locked
from .parts import parts_folder

FINISHED = ".nearflock-finished"
# In `FINISHED`, the list of the earlier files that have yet to be removed.
OBSOLETE = ".nearflock-obsolete"

# The figures that a command also leaves at the top of its folder, by their names in the report.
TOP_FIGURES = {
    "branch": {
        name: f"branch-{name}" for name in ("bifurcation", "profiles", "coexistence", "stability")
    },
    "theory": {
        name: name
        for name in ("phase-diagram", "critical-wavenumber", "dispersion", "critical-size")
    },
}
# What a command writes beside its manifest, its runs, its report and those figures.
OWN_FILES = {
    "fit": (fits.COEFFICIENTS, fits.EQUATION, fits.HELD_BACK),
    "branch": (BRANCH, branches.ARRAYS, branches.POINTS, branches.PROFILES),
}


@contextmanager
def writing(folder: Path, command: str, force: bool) -> Iterator[Path]:
    """Lock a folder, and yield an empty draft that replaces its results if the block succeeds.

    Args:
        folder: The output folder, which is created if need be.
        command: The name of the command that writes.
        force: Whether earlier results may be replaced.

    Raises:
        BadInput: At once, if the folder is in use, or holds what may not be replaced.
    """
    with locked(folder):
        earlier = claim(folder, command)
        if earlier and not force:
            raise taken(folder)
        own_only = is_guest(folder, command)
        replaced = (lambda _: earlier) if own_only else partial(results_files, command=command)
        with drafting(folder, replaced) as draft:
            yield draft
            for name, stem in TOP_FIGURES.get(command, {}).items():
                for figure in (draft / FIGURES).glob(f"{name}.*"):
                    write_bytes(draft / (stem + figure.suffix), figure.read_bytes())
            if own_only:
                remove(draft, [draft / MANIFEST, *report_files(draft)])


def is_guest(folder: Path, command: str) -> bool:
    """Whether `branch` or `theory` only adds its own files, beside the report on some runs."""
    manifest = read_manifest(folder)
    has_host = manifest.command not in TOP_FIGURES if manifest else bool(report_files(folder))
    return command in TOP_FIGURES and has_host


def claim(folder: Path, command: str, run_files: Sequence[str] = ()) -> list[Path]:
    """The earlier results that a command would replace in a folder that it has locked.

    Raises `BadInput` if it would replace a file that nearflock did not write; or stored runs,
    which may have taken days, by a result without any.
    """
    _finish_interrupted_move(folder)
    wanted = [folder / name for name in _own_files(command)]
    refuse_foreign([*wanted, folder / MANIFEST])
    if is_guest(folder, command):
        return [*filter(Path.exists, wanted)]
    refuse_foreign([folder / REPORT, folder / SUMMARY])
    stored = [run.file for run in planned_runs(folder)]
    for file in run_files:
        wanted.append(folder / file)
        _check_run_file(folder / file, is_listed=file in stored)
    if stored and command not in ("run", "fit"):
        raise BadInput(
            f"{folder}: holds a scenario's results; choose another folder with {option('output')}"
        )
    earlier = {*results_files(folder, command), *wanted}
    if _holds_a_guest(read_manifest(folder), command):
        earlier -= {*report_files(folder)}
    return [path for path in earlier - {folder / MANIFEST} if path.exists()]


def taken(folder: Path, can_resume: bool = False) -> BadInput:
    """The error for a folder that holds results."""
    resuming = f"carry on with {option('resume')}, " if can_resume else ""
    return BadInput(
        f"{folder}: already holds results; {resuming}replace them with {option('force')}, or "
        f"choose another folder with {option('output')}"
    )


def refuse_foreign(paths: Iterable[Path]) -> None:
    """Raise `BadInput` if something that nearflock did not write is in the way of a file."""
    for path in filter(is_blocked, paths):
        raise _not_ours(path)


def _check_run_file(path: Path, is_listed: bool) -> None:
    """Refuse what has a run's name and is no run. A damaged file is ours if the folder lists it."""
    try:
        if path.is_file():
            read_run(path)
    except BadInput as error:
        if isinstance(error, Foreign) or not is_listed:
            raise _not_ours(path, *error.args) from None
    refuse_foreign([path])
    if parts_folder(path).exists() and not (is_listed or path.exists()):
        raise _not_ours(parts_folder(path))


def _not_ours(path: Path, *causes: str) -> BadInput:
    advice = f"move it, or use {option('output')}"
    return BadInput(*causes, f"{path}: nearflock did not write this, so it is kept; {advice}")


def _holds_a_guest(manifest: Manifest | None, command: str) -> bool:
    """Whether a branch or a theory keeps its own files, but leaves the report to this command."""
    return manifest is not None and manifest.command in TOP_FIGURES.keys() - {command}


def results_files(folder: Path, command: str = "run") -> list[Path]:
    """The files that a command replaces: those that the folder lists, and are still nearflock's."""
    manifest = read_manifest(folder)
    if not manifest or _holds_a_guest(manifest, command):
        return report_files(folder)
    runs = [folder / run.file for run in manifest.runs]
    listed = [*runs, *(folder / name for name in (*_own_files(manifest.command), MANIFEST))]
    files = [*report_files(folder), *filter(is_ours, listed)]
    files += [parts for parts in map(parts_folder, runs) if parts.exists()]
    files += [path for home in {folder, *(r.parent for r in runs)} for path in home.glob(TEMPORARY)]
    return files + results_files(folder / REPLACEMENT)


def opened(folder: Path) -> Manifest:
    """What a folder holds, for a reader. Raises `BadInput` if it holds no results."""
    _finish_interrupted_move(folder)
    return contents(folder)


@contextmanager
def drafting(
    folder: Path, replaced: Callable[[Path], list[Path]], wait: bool = True
) -> Iterator[Path]:
    """Yield an empty draft, whose files move into the folder if the block succeeds.

    Args:
        folder: The output folder.
        replaced: Lists the folder's files that the draft makes obsolete.
        wait: Whether to wait for another draft of this folder, or else to raise `BadInput`.
    """
    draft = folder / DRAFT
    with _moving_lock(folder, wait):
        _move_in(folder)
        shutil.rmtree(draft, ignore_errors=True)  # left by a kill
        try:
            draft.mkdir()
            yield draft
            _commit(folder, draft, replaced(folder))
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def adopt_replacement(folder: Path) -> None:
    """Put the finished results of `run --force` in place of the folder's earlier ones."""
    with _moving_lock(folder):
        new = folder / REPLACEMENT
        _commit(folder, new, [path for path in results_files(folder) if new not in path.parents])


def remove(folder: Path, paths: Iterable[Path]) -> None:
    """Remove files and `.parts` folders, and the subfolders of `folder` that this leaves empty."""
    for path in paths:
        if path.suffix == ".parts" and path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
        with suppress(OSError):
            for parent in path.parents[: len(path.relative_to(folder).parts) - 1]:
                parent.rmdir()


def _own_files(command: str) -> list[str]:
    stems = TOP_FIGURES.get(command, {}).values()
    figures = [f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf")]
    return [*OWN_FILES.get(command, ()), *figures]


def is_blocked(path: Path) -> bool:
    """Whether something that nearflock did not write has the name of a file or of its folder."""
    if os.path.lexists(path):
        return not is_ours(path)
    return not next(filter(os.path.lexists, path.absolute().parents)).is_dir()


def _moving_lock(folder: Path, wait: bool = True) -> AbstractContextManager[None]:
    """The lock on a folder's draft. It is not the writer's, since `report` works beside a run."""
    return locked(folder, DRAFT, wait)


def _commit(folder: Path, draft: Path, earlier: list[Path]) -> None:
    """Declare a draft finished, and move its files into the folder in place of `earlier` ones."""
    refuse_foreign(folder / name for name in _files_in(draft))
    obsolete = {path.relative_to(folder) for path in earlier} - {*_files_in(draft)}
    write_bytes(draft / OBSOLETE, json.dumps([*map(str, obsolete)]).encode())
    draft.rename(folder / FINISHED)
    _move_in(folder)


def _move_in(folder: Path) -> None:
    """Move a finished draft, if there is one, into its folder. Any step may be taken again."""
    finished = folder / FINISHED
    if not finished.exists():
        return
    with suppress(FileNotFoundError):
        names = json.loads((finished / OBSOLETE).read_bytes())
        remove(folder, [folder / name for name in names if stays_inside(name)])
        (finished / OBSOLETE).unlink()
    for name in _files_in(finished):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(finished / name, folder / name)
    shutil.rmtree(finished)


def _finish_interrupted_move(folder: Path) -> None:
    if (folder / FINISHED).exists():
        with _moving_lock(folder):
            _move_in(folder)


def _files_in(draft: Path) -> list[Path]:
    """The paths within a draft of its files, without the locks and temporary files."""
    files = [path.relative_to(draft) for path in draft.rglob("*") if path.is_file()]
    return [name for name in files if not any(part.startswith(".nearflock") for part in name.parts)]
