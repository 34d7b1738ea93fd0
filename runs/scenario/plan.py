"""A scenario, checked and expanded into runs."""

import dataclasses
import os
import posixpath
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

from ..errors import BadInput
from ..formats.text import read_text
from ..run import Run
from .document import Document, as_yaml, parse
from .entry import SHARED, TOP_LEVEL, Entry
from .inputs import SetAside, fit_warnings
from .schema import Header, closest, keys_of, suggestion, validate
from .sweep import MOST_POINTS

BUNDLED = Path(__file__).parents[1] / "scenarios"
LARGEST_FILE = 256 * 1024
MOST_RUNS = 50_000
MOST_FAULTS = 30
_FILE_NAME = re.compile(r"(?![.\s])[^/\\]{1,200}(?<!\s)")


@dataclass(frozen=True)
class Plan:
    """All that a scenario asks for.

    Attributes:
        title: The title of the report.
        runs: A run for each model at each point, and then any checks at twice the resolution.
        notes: Remarks to print before the runs begin.
        claims: Whether the report shows the verdicts on the paper's claims.
    """

    title: str
    runs: list[Run]
    notes: list[str]
    claims: bool


def bundled() -> dict[str, Path]:
    """The paths of the scenarios that come with nearflock, by name."""
    return {path.stem: path for path in sorted(BUNDLED.glob("*.yaml"))}


def locate(scenario: str) -> Path:
    """The scenario file meant by a path or a bundled name. The user's own file takes precedence."""
    for path in (scenario, f"{scenario}.yaml"):
        if os.path.exists(path) and not os.path.isdir(path):
            return Path(path)
    if scenario in bundled():
        return bundled()[scenario]
    likely = closest(scenario, bundled())
    hint = f"did you mean {likely}?" if likely else "nearflock list shows the bundled ones"
    raise BadInput(f"{scenario}: no such file or bundled scenario; {hint}")


def load_plan(
    source: Path | Mapping[str, Any],
    overrides: Iterable[str] = (),
    admit: Callable[[Run], None] = lambda run: None,
    arrays: SetAside | None = None,
    resumed: Sequence[Run] = (),
) -> Plan:
    """Read and check a scenario, and expand it into runs. Raises `BadInput` with every fault.

    Args:
        source: The path of a YAML file, or the same keys as a mapping.
        overrides: Assignments to dotted keys, such as `flock.eta=3.7`.
        admit: Is called with each run as it is made, and may raise to refuse a long sweep early.
        arrays: The arrays that `set_aside` took out of `source` and `overrides`.
        resumed: The stored runs that the plan is to continue. They stand in for a file of
            coefficients that has gone, and their swept numbers keep any round-off.
    """
    if isinstance(source, Path):
        path, document = source, parse(read_text(source, LARGEST_FILE), str(source))
    else:
        path, document = Path("scenario"), parse(as_yaml(source), "scenario", has_lines=False)
    if not isinstance(document.tree, dict):
        raise BadInput(f"{path}: expected keys such as flock and models; see nearflock new")
    for assignment in overrides:
        document.override(assignment)
    header_keys = {key: document.tree[key] for key in keys_of(Header) if key in document.tree}
    header = validate(Header, header_keys, document.fault) or Header()

    stored_values = {v for run in resumed for v in run.point.values() if isinstance(v, float)}
    entries = [
        Entry(document, name, path.parent, arrays or {}, resumed) for name in _model_names(document)
    ]
    # A sweep that is itself too large gets its own message, and is never expanded.
    sizes = (size for entry in entries if (size := entry.size) <= MOST_POINTS)
    runs_per_point = 2 if header.hysteresis else 1
    if any(total * runs_per_point > MOST_RUNS for total in accumulate(sizes)):
        document.fault(("sweep",), f"makes more runs than the limit of {MOST_RUNS:,}")
        document.raise_faults()
    chains = [
        (entry, chain)
        for entry in entries
        for chain in entry.chains(header.hysteresis, stored_values)
    ]

    def admit_with_check(run: Run) -> None:
        try:
            for each in (run, *_resolution_checks([run])):
                admit(each)
        except BadInput:
            document.raise_faults()  # the faults of other keys come first
            raise

    runs = []
    for entry, chain in chains:
        runs += entry.runs(chain, admit_with_check)
        if len(document.faults) > MOST_FAULTS:
            break
    if header.hysteresis and runs and not any(run.point for run in runs):
        document.fault(("hysteresis",), "needs a sweep")
    document.raise_faults()

    by_folder: dict[str, list[Run]] = {}
    for run in runs:
        by_folder.setdefault(posixpath.dirname(run.file), []).append(run)
    entry_of = {entry.name: entry for entry in entries}
    runs = [
        entry_of[run.name].noting(run, fit_warnings(run, at_one_point))
        for at_one_point in by_folder.values()
        for run in at_one_point
    ]
    runs = [*_with_copies([*runs, *_resolution_checks(runs)])]
    return Plan(header.description or path.stem, runs, _notes(entries), header.claims)


def _with_copies(runs: list[Run]) -> Iterator[Run]:
    """Yield the runs, with `copy_of` set on each that is identical to an earlier one."""
    first_file_of: dict[Hashable, str] = {}
    computed_in: dict[str | None, str] = {}
    for run in runs:
        start = computed_in.get(run.after, run.after), run.first_stream, run.start_digest
        first = first_file_of.setdefault((run.name, run.setting, run.model, start), run.file)
        computed_in[run.file] = first
        yield run if first == run.file else dataclasses.replace(run, copy_of=first)


def _notes(entries: list[Entry]) -> list[str]:
    """Each distinct note of the entries, headed by the names of the models that it concerns."""
    notes = dict.fromkeys(note for entry in entries for note in entry.notes)
    return [f"{', '.join(e.name for e in entries if note in e.notes)}: {note}" for note in notes]


def _resolution_checks(runs: list[Run]) -> Iterator[Run]:
    """Yield a run at twice the resolution for each run whose model asks for that check."""
    for run in runs:
        fine = run.model.doubled()
        if fine:
            after = run.after and _doubled_file(run.after)
            yield dataclasses.replace(
                run, model=fine, file=_doubled_file(run.file), after=after, check_of=run.file
            )


def _doubled_file(file: str) -> str:
    """The file for the check at twice the resolution of the run stored in `file`."""
    folder, name = posixpath.split(file)
    return posixpath.join(folder, "doubled", name)


def _model_names(document: Document) -> list[str]:
    """The names of the scenario's models. Notes a fault for any that cannot name a file."""
    models = document.tree.get("models")
    # A model set to null is left out, which lets --set drop one.
    given = models if isinstance(models, dict) else {}
    names = [name for name, keys in given.items() if keys is not None]
    if not names:
        for key in document.tree.keys() - {*SHARED, *TOP_LEVEL}:
            document.fault((key,), f"unknown key; {suggestion(key, SHARED + TOP_LEVEL)}")
        document.fault(("models",), "name at least one, as in models: {particles: {kind: vicsek}}")
    seen = set()
    for name in names:
        if not (name.isprintable() and _FILE_NAME.fullmatch(name) and len(name.encode()) <= 200):
            cause = "names a file, so it may have no / or \\, no leading dot, and up to 200 bytes"
            document.fault(("models", name), cause)
        elif name.casefold() in seen:
            document.fault(("models", name), "differs from another name only in letter case")
        seen.add(name.casefold())
    return names
