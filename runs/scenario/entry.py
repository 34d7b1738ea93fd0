"""One entry under `models`, resolved at each point of its sweep."""

import os
import posixpath
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from amplitude_pde.doubts import Doubt

from ..errors import option
from ..models import KINDS
from ..models.base import Model
from ..models.scheduled import schedule_notes
from ..run import Run
from ..setting import FlockKeys, Setting, faults_between
from ..values import Invalid, inferred_value
from . import sweep
from .document import Document, Key, replaced
from .inputs import (
    SetAside,
    checked_start,
    locate_coefficients,
    with_file_values,
    with_start_arrays,
)
from .schema import Header, keys_of, suggestion, validate

SHARED = keys_of(Setting)
TOP_LEVEL = [*keys_of(Header), "models", "sweep"]
_FLOCK_KEYS = [f"flock.{name}" for name in keys_of(FlockKeys)]
_MODEL_KEYS = {key for kind in KINDS.values() for key in keys_of(kind)} - {*keys_of(FlockKeys)}


class Entry:
    """One model of a scenario, which it turns into a run at each point of its sweep.

    Faults are noted in the document, and not raised.

    Attributes:
        document: The whole scenario.
        name: The model's name.
        base: The folder that paths in the scenario are relative to.
        arrays: The arrays of a scenario from Python, by the labels that stand for them.
        resumed: The stored runs of this model that the scenario is to continue.
        at: The path of the model's keys in the document.
        own: The model's keys, as typed.
        notes: Remarks for the terminal, as an ordered set.
        resolved: The runs made so far, by the swept values that affect this model.
        swept: For each swept key that affects this model, its path in the document's sweep.
    """

    def __init__(
        self, document: Document, name: str, base: Path, arrays: SetAside, resumed: Sequence[Run]
    ) -> None:
        self.document, self.name, self.base, self.arrays = document, name, base, arrays
        self.resumed = [run for run in resumed if run.name == name]
        self.at: Key = ("models", name)
        self.own = document.tree["models"][name]
        self.notes: dict[str, None] = {}
        self.resolved: dict[str, Run] = {}
        self.swept: dict[Key, Key] = {}

    @property
    def size(self) -> int:
        """The number of points in the model's sweep, without making them."""
        return sweep.size(self.typed_sweep) if isinstance(self.own, dict) else 0

    @property
    def typed_sweep(self) -> Any:
        """The model's own `sweep` as typed, or else the scenario's."""
        return self.own.get("sweep", self.document.tree.get("sweep"))

    def chains(self, hysteresis: bool, stored_values: Container[float]) -> list[list[sweep.Point]]:
        """The model's points, in chains within which each point starts where the last ended.

        Without `hysteresis`, each point is a chain of its own. `sweep.points` has `stored_values`.
        """
        if not isinstance(self.own, dict):
            self.document.fault(self.at, "expected keys with values, as in {kind: vicsek}")
            return []
        at = (*self.at, "sweep") if "sweep" in self.own else ("sweep",)
        grid = sweep.points(self.document, at, self.typed_sweep, stored_values)
        for dotted in grid[0] if grid else ():
            key = self.document.split(dotted)
            cause = self.why_not_sweepable(key)
            if cause:
                self.document.fault((*at, dotted), cause)
                return []
            if key[0] != "models":
                self.swept[key] = (*at, dotted)
            elif key[:2] == self.at:
                self.swept[key[2:]] = (*at, dotted)
        if hysteresis and grid and grid[0]:
            return sweep.forth_and_back(grid)
        return [[point] for point in grid]

    def why_not_sweepable(self, key: Key) -> str | None:
        """Why the key cannot be swept, or None if it can."""
        models = self.document.tree["models"]
        if key[:1] == ("models",):
            expected = " or ".join(f"models.{name}.KEY" for name in models)
            known = key[2:] and key[1] in models
            return None if known else f"names no model's key; expected {expected}"
        if key and key[0] in SHARED:
            return None
        dotted = ".".join(key)
        if dotted in keys_of(KINDS.get(str(self.own.get("kind")).lower(), Model)):
            return f"is a model's key; did you mean models.{self.name}.{dotted}?"
        return f"cannot be swept; {suggestion(dotted, SHARED + _FLOCK_KEYS)}"

    def runs(self, chain: list[sweep.Point], admit: Callable[[Run], None]) -> list[Run]:
        """A run for each point of a chain, linked to the one before; empty after a fault.

        `admit` may refuse a run, and sees it before any check that needs the run's memory.
        """
        runs: list[Run] = []
        for typed in chain:
            # A sweep of another model's key leaves this model as it is.
            own_values = repr([typed[place[-1]] for place in self.swept.values()])
            point = inferred_value(typed)
            file = posixpath.join(sweep.folder_name(point), f"{self.name}.h5")
            try:
                run = self.resolved.get(own_values) or self.resolve(typed)
                if not run:
                    return []
                admit(run := replace(run, file=file, point=point))
                if own_values not in self.resolved:
                    run = self.resolved[own_values] = self.checked(run)
                if not runs:
                    run.model.check_own_start(run.setting)
            except Invalid as invalid:
                self.fault(tuple(invalid.key.split(".")), invalid.cause)
                return []
            if runs:
                if _state_layout(runs[-1]) != _state_layout(run):
                    cause = "cannot carry a state between points that differ in kind, box or N"
                    self.document.fault(("hysteresis",), cause)
                stream = runs[-1].first_stream + runs[-1].setting.replicas
                run = replace(run, after=runs[-1].file, first_stream=stream)
            runs.append(run)
        return runs

    def resolve(self, point: sweep.Point) -> Run | None:
        """The run with a point's values and every default, not yet placed in the point's folder.

        Malformed keys are all noted, and give None. Keys that cannot be run raise `Invalid`.
        """
        keys = self.keys_at(point)
        top = self.document.tree
        unknown_keys = {key: top[key] for key in top if key not in (*SHARED, *TOP_LEVEL)}
        for key in _MODEL_KEYS.intersection(unknown_keys):
            self.document.fault((key,), "is a model's key; put it under each model that needs it")
            del unknown_keys[key]
        shared = {key: keys.pop(key) for key in SHARED if key in keys}
        typed = self.model(keys)
        if typed and isinstance(shared.get("flock"), dict):
            shared["flock"] = typed.with_flock_defaults(shared["flock"])
        setting = validate(Setting, shared | unknown_keys, self.fault, TOP_LEVEL + _FLOCK_KEYS)
        faults = [*faults_between(shared)]
        if typed and typed.needs_flock and not shared.get("flock") and not unknown_keys:
            faults.append(Invalid("flock", f"is missing, and the model {self.name} needs one"))
        for invalid in faults:
            self.fault(tuple(invalid.key.split(".")), invalid.cause)
        if faults or not (setting and typed):
            return None

        typed, file_notes = with_file_values(typed, self.resumed_model(point))
        typed, array_notes = with_start_arrays(typed, self.arrays)
        model = typed.resolved(setting)
        defaulted = (key for key in typed.numerical_keys() if getattr(typed, key) in (None, "auto"))
        coefficients = model.coefficient_set(setting)
        run = Run(self.name, setting, model, coefficients, "", defaulted_keys=frozenset(defaulted))
        notes = typed.notes(setting) + schedule_notes(setting) + file_notes + array_notes
        return self.noting(run, notes)

    def resumed_model(self, point: sweep.Point) -> Model | None:
        """The model of a stored run that read the same file of coefficients as this point does."""
        naming_the_file = [
            place[-1]
            for key, place in self.swept.items()
            if key in [("coefficients",), ("coefficients", "from")]
        ]
        for run in self.resumed:
            if all(run.point.get(key) == inferred_value(point[key]) for key in naming_the_file):
                return run.model
        return None

    def checked(self, run: Run) -> Run:
        """The run with the hash of its start file, and the warnings on its start and its terms."""
        digest, warnings = checked_start(run, {each.start_digest for each in self.resumed})
        notes = run.model.resolved_notes(run.setting) + warnings
        return self.noting(replace(run, start_digest=digest), notes)

    def noting(self, run: Run, notes: list[str]) -> Run:
        """Add to `notes`, and return the run with those of them that are warnings."""
        self.notes |= {f"warning: {n}" if isinstance(n, Doubt) else n: None for n in notes}
        return replace(run, warnings=(*run.warnings, *(n for n in notes if isinstance(n, Doubt))))

    def keys_at(self, point: sweep.Point) -> dict[str, Any]:
        """Merge the keys for one point.

        Swept values override the model's own keys, which override the scenario's shared ones.
        """
        keys = {key: value for key, value in self.document.tree.items() if key in SHARED}
        for key, value in self.own.items():
            both_mappings = isinstance(value, dict) and isinstance(keys.get(key), dict)
            keys[key] = keys[key] | value if both_mappings else value
        keys.pop("sweep", None)
        for key, place in self.swept.items():
            # A control, without the forcing or the schedule, stays so.
            if key[0] in ("forcing", "schedule") and self.own.get(key[0], True) is None:
                continue
            try:
                keys = replaced(keys, key, point[place[-1]])
            except LookupError as error:
                self.document.fault(place, error.args[0])
        for key in "initial", "coefficients":
            given = keys.get(key)
            if isinstance(given, dict) and isinstance(given.get("from"), str):
                # A path typed in the shell is relative to the shell's folder.
                in_shell = self.document.place((*self.at, key, "from")) == option("overrides")
                base = Path() if in_shell else self.base
                path = base / os.path.expanduser(given["from"])
                if key == "coefficients":
                    path = locate_coefficients(given["from"], base)
                keys[key] = given | {"from": os.path.abspath(path)}
        return keys

    def model(self, keys: dict[str, Any]) -> Model | None:
        """Validate the model's own keys against the schema of its `kind`; None after a fault."""
        kind = str(keys.get("kind")).strip().lower()
        if kind not in KINDS:
            start = f"there is no kind {keys['kind']!r:.40}" if keys.get("kind") else "is missing"
            self.fault(("kind",), f"{start}; {suggestion(kind, [*KINDS])}")
            return None
        path = keys.get("initial")
        if isinstance(path, str) and os.path.splitext(path)[1]:
            self.fault(("initial",), f"to start from a file, write initial: {{from: {path:.80}}}")
            return None
        return validate(KINDS[kind], keys | {"kind": kind}, self.fault, [*SHARED, "sweep"])

    def fault(self, key: Key, cause: str) -> None:
        """Note a fault where its value was typed: in the sweep, in the model, or above it."""
        in_model = (*self.at, *key)
        depth_in_model, depth_at_top = (
            _depth(tree, key) for tree in (self.own, self.document.tree)
        )
        for swept, place in self.swept.items():
            made_by_sweep = swept[: len(key)] == key and max(depth_in_model, depth_at_top) < len(
                key
            )
            if key[: len(swept)] == swept or made_by_sweep:
                return self.document.fault(place, cause)
        is_shared_key = not depth_in_model and key[:1] and key[0] in SHARED
        self.document.fault(
            key if depth_at_top > depth_in_model or is_shared_key else in_model, cause
        )


def _depth(tree: Any, key: Key) -> int:
    """How many leading parts of the key's path exist in the tree."""
    leads_in = key and isinstance(tree, dict) and key[0] in tree
    return 1 + _depth(tree[key[0]], key[1:]) if leads_in else 0


def _state_layout(run: Run) -> tuple[Any, ...]:
    """The kind, box and N of a run, which must match for its state to start another run."""
    if not run.model.needs_flock:
        return (run.model.kind,)
    flock = run.setting.flock
    return run.model.kind, flock.Lx, flock.Ly, round(flock.N)
