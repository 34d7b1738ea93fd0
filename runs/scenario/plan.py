"""A scenario, checked and expanded into runs."""

import dataclasses
import os
import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import BadInput
from ..formats.text import read_text
from ..models import KINDS
from ..models.base import Model
from ..run import Run
from ..setting import Setting, faults_between
from ..values import Invalid, natural
from . import sweep
from .document import Document, Key, parse, replaced
from .schema import Header, closest, keys_of, suggestion, validate

BUNDLED = Path(__file__).parents[1] / "scenarios"
LARGEST_FILE = 256 * 1024
MOST_RUNS = 50_000
MOST_FAULTS = 30
SHARED = keys_of(Setting)
OF_THE_WHOLE = [*keys_of(Header), "models", "sweep"]
_FILE_NAME = re.compile(r"(?![.\s])[^/\\]{1,200}(?<!\s)")


@dataclass(frozen=True)
class Plan:
    name: str
    title: str
    runs: list[Run]
    notes: list[str]


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.yaml"))}


def locate(scenario: str) -> Path:
    """The file meant by a path or a bundled name. A file of that name comes first."""
    path = Path(scenario)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if scenario in bundled():
        return bundled()[scenario]
    if os.path.isfile(f"{scenario}.yaml"):
        return Path(f"{scenario}.yaml")
    likely = closest(scenario, bundled())
    hint = f"did you mean {likely}?" if likely else "nearflock list shows the bundled ones"
    raise BadInput(f"{scenario}: no such file or bundled scenario; {hint}")


def load_plan(path: Path, overrides: Iterable[str] = ()) -> Plan:
    """Read a scenario; raises `BadInput` with every fault found."""
    document = parse(read_text(path, LARGEST_FILE), str(path))
    if not isinstance(document.tree, dict):
        raise BadInput(
            f"{path}: expected keys such as flock, duration and models; see nearflock new"
        )
    for assignment in overrides:
        document.override(assignment)
    whole = {key: document.tree[key] for key in keys_of(Header) if key in document.tree}
    header = validate(Header, whole, document.fault) or Header()

    entries = [_Entry(document, name, path.parent) for name in _model_names(document)]
    chains = [(entry, chain) for entry in entries for chain in entry.chains(header.hysteresis)]
    if sum(len(chain) for _, chain in chains) > MOST_RUNS:
        document.fault(("sweep",), f"makes more runs than the limit of {MOST_RUNS:,}")
        document.raise_faults()
    runs = []
    for entry, chain in chains:
        runs += entry.runs(chain)
        if len(document.faults) > MOST_FAULTS:
            break
    if header.hysteresis and runs and not any(run.point for run in runs):
        document.fault(("hysteresis",), "needs a sweep")
    document.raise_faults()

    folders = {name: i for i, name in enumerate(dict.fromkeys(_folder(run) for run in runs))}
    runs.sort(key=lambda run: folders[_folder(run)])
    return Plan(
        path.stem, header.description or path.stem, [*runs, *_checks(runs)], _notes(entries)
    )


def _notes(entries: list["_Entry"]) -> list[str]:
    """Each note once, with the models that it concerns."""
    notes = dict.fromkeys(note for entry in entries for note in entry.notes)
    return [f"{', '.join(e.name for e in entries if note in e.notes)}: {note}" for note in notes]


def _folder(run: Run) -> str:
    return posixpath.dirname(run.file)


def _checks(runs: list[Run]) -> Iterator[Run]:
    for run in runs:
        if fine := run.model.doubled():
            after = run.after and _doubled_file(run.after)
            yield dataclasses.replace(
                run, model=fine, file=_doubled_file(run.file), after=after, check_of=run.file
            )


def _doubled_file(file: str) -> str:
    folder, name = posixpath.split(file)
    return posixpath.join(folder, "doubled", name)


def _model_names(document: Document) -> list[str]:
    models = document.tree.get("models")
    # A model set to null is left out, which lets --set drop one.
    names = (
        [n for n, keys in models.items() if keys is not None] if isinstance(models, dict) else []
    )
    if not names:
        for key in document.tree.keys() - {*SHARED, *OF_THE_WHOLE}:
            document.fault((key,), f"unknown key; {suggestion(key, SHARED + OF_THE_WHOLE)}")
        document.fault(("models",), "name at least one, as in models: {particles: {kind: vicsek}}")
    seen = set()
    for name in names:
        if not (name.isprintable() and _FILE_NAME.fullmatch(name) and len(name.encode()) <= 200):
            cause = (
                "names a file in the results folder: no / or \\, no leading dot, up to 200 bytes"
            )
            document.fault(("models", name), cause)
        elif name.casefold() in seen:
            document.fault(("models", name), "differs from another name only in letter case")
        seen.add(name.casefold())
    return names


class _Entry:
    """One model of the scenario, seen with the shared keys that it does not override."""

    def __init__(self, document: Document, name: str, base: Path) -> None:
        self.document, self.name, self.base = document, name, base
        self.at: Key = ("models", name)
        self.own = document.tree["models"][name]
        self.notes: dict[str, None] = {}
        self.swept: dict[Key, Key] = {}

    def chains(self, hysteresis: bool) -> list[list[sweep.Point]]:
        """The model's points, in chains that carry the state on."""
        if not isinstance(self.own, dict):
            self.document.fault(self.at, "expected keys with values, as in {kind: vicsek}")
            return []
        at = (*self.at, "sweep") if "sweep" in self.own else ("sweep",)
        given = self.own.get("sweep", self.document.tree.get("sweep"))
        grid = sweep.points(self.document, at, given)
        for dotted in grid[0] if grid else ():
            key = self.document.split(dotted)
            if key[:1] == ("models",) and (
                len(key) < 3 or key[1] not in self.document.tree["models"]
            ):
                names = [f"models.{name}.KEY" for name in self.document.tree["models"]]
                self.document.fault(
                    (*at, dotted), f"names no model's key; expected {' or '.join(names)}"
                )
            elif not key or key[0] not in (*SHARED, "models"):
                known = [*SHARED, *(f"flock.{k}" for k in ("eta", "N", "M", "rho0", "L", "R0"))]
                likely = f"flock.{dotted}" if f"flock.{dotted}" in known else dotted
                self.document.fault((*at, dotted), f"cannot be swept; {suggestion(likely, known)}")
                return []
            elif key[:2] == self.at or key[0] != "models":
                self.swept[key[2:] if key[0] == "models" else key] = (*at, dotted)
        if hysteresis and grid and grid[0]:
            return sweep.forth_and_back(grid)
        return [[point] for point in grid]

    def runs(self, chain: list[sweep.Point]) -> list[Run]:
        runs: list[Run] = []
        for typed in chain:
            if not (found := self.resolve(typed)):
                return []
            setting, model = found
            point = natural(typed)
            file = posixpath.join(sweep.folder_name(point), f"{self.name}.h5")
            run = Run(self.name, setting, model, file, point)
            if runs:
                if _shape(runs[-1]) != _shape(run):
                    cause = "cannot carry a state between points that differ in kind, box or N"
                    self.document.fault(("hysteresis",), cause)
                stream = runs[-1].first_stream + runs[-1].setting.replicas
                run = dataclasses.replace(run, after=runs[-1].file, first_stream=stream)
            runs.append(run)
        return runs

    def resolve(self, point: sweep.Point) -> tuple[Setting, Model] | None:
        keys = self.keys_at(point)
        top = self.document.tree
        strays = {key: top[key] for key in top if key not in (*SHARED, *OF_THE_WHOLE)}
        shared = {key: keys.pop(key) for key in SHARED if key in keys}
        setting = validate(Setting, shared | strays, self.fault, OF_THE_WHOLE)
        model = self.model(keys)
        faults = [*faults_between(shared)]
        if model and model.needs_flock and not shared.get("flock") and not strays:
            faults.append(Invalid("flock", f"is missing, and the model {self.name} needs one"))
        try:
            if setting and model and not faults:
                resolved = model.resolved(setting)
                self.check_start(setting, resolved)
                self.notes |= dict.fromkeys(model.notes(setting))
                return setting, resolved
        except Invalid as fault:
            faults.append(fault)
        for each in faults:
            self.fault(tuple(each.key.split(".")), each.cause)
        return None

    def keys_at(self, point: sweep.Point) -> dict[str, Any]:
        """The scenario's shared keys, under the model's own, under the swept values."""
        keys = {key: value for key, value in self.document.tree.items() if key in SHARED}
        for key, value in self.own.items():
            both = isinstance(value, dict) and isinstance(keys.get(key), dict)
            keys[key] = keys[key] | value if both else value
        keys.pop("sweep", None)
        for key, place in self.swept.items():
            # An unforced control stays unforced.
            if key[0] == "forcing" and self.own.get("forcing", True) is None:
                continue
            try:
                keys = replaced(keys, key, point[place[-1]])
            except LookupError as error:
                self.document.fault(place, error.args[0])
        initial = keys.get("initial")
        if isinstance(initial, dict) and isinstance(initial.get("from"), str):
            # A path typed in the shell is relative to the shell's folder.
            in_shell = self.document.place((*self.at, "initial", "from")) == "--set"
            path = os.path.expanduser(initial["from"])
            keys["initial"] = initial | {
                "from": os.path.abspath(path if in_shell else self.base / path)
            }
        return keys

    def model(self, keys: dict[str, Any]) -> Model | None:
        kind = str(keys.get("kind")).strip().lower()
        if kind not in KINDS:
            start = f"there is no kind {keys['kind']!r:.40}" if keys.get("kind") else "is missing"
            self.fault(("kind",), f"{start}; {suggestion(kind, [*KINDS])}")
            return None
        return validate(KINDS[kind], keys | {"kind": kind}, self.fault, [*SHARED, "sweep"])

    def check_start(self, setting: Setting, model: Model) -> None:
        if model.start_file:
            from ..formats.starts import read_start

            try:
                model.check_start(setting, read_start(Path(model.start_file), 0))
            except BadInput as error:
                raise Invalid("initial.from", str(error)) from None

    def fault(self, key: Key, cause: str) -> None:
        """Note a fault where its value was typed: in the sweep, in the model, or above it."""
        for swept, place in self.swept.items():
            if key[: len(swept)] == swept or (
                key[-1:] and swept[: len(key)] == key and "unknown" in cause
            ):
                return self.document.fault(place, cause)
        own = self.own.get(key[0]) if key else None
        above = (
            key[:1]
            and key[0] not in self.own
            and (key[0] in SHARED or key[0] in self.document.tree)
        )
        merged = key[1:] and key[0] in SHARED and isinstance(own, dict) and key[1] not in own
        self.document.fault(key if above or merged else (*self.at, *key), cause)


def _shape(run: Run) -> tuple[Any, ...]:
    if not run.model.needs_flock:
        return (run.model.kind,)
    flock = run.setting.flock
    return run.model.kind, flock.Lx, flock.Ly, round(flock.N)
