"""A scenario as a tree of text, which remembers where each value was typed."""

import copy
import json
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ..errors import BadInput, option

# The path to a value in the tree, such as ("flock", "eta").
Key = tuple[str, ...]

MOST_VALUES = 15_000
DEEPEST = 20
_NULLS = ("", "~", "null", "Null", "NULL")
_STANDARD_TAG = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|null|seq|map)")
_SPELLINGS = {"η": "eta", "ρ0": "rho0", "ρ_0": "rho0", "rho_0": "rho0", "R_0": "R0", "ω": "omega"}
_SPELLINGS |= {"β": "beta", "δ": "delta", "λ": "lambda", "μ": "mu", "Kn": "knudsen"}
_SPELLINGS |= {f"γ{i}": f"gamma{i}" for i in range(1, 5)}


@dataclass
class Document:
    """A parsed scenario, and the faults found in it so far.

    Attributes:
        source: The name of the scenario in messages, usually its path.
        tree: Nested dicts and lists, whose leaves are text or None.
        places: Where each key was typed, such as `mine.yaml:3` or `--set`.
        faults: The messages of the faults, as an ordered set.
        has_lines: Whether the user typed it in lines, which messages can name.
    """

    source: str
    tree: Any = None
    places: dict[Key, str] = field(default_factory=dict)
    faults: dict[str, None] = field(default_factory=dict)
    has_lines: bool = True

    def place(self, key: Key) -> str:
        """Where the key was typed; for a missing key, where its nearest parent was."""
        typed = (self.places.get(key[:length]) for length in range(len(key), 0, -1))
        return next(filter(None, typed), self.source)

    def fault(self, key: Key, cause: str) -> None:
        """Note a fault of `key`, with the place where it was typed, for `raise_faults`."""
        self.faults[": ".join(filter(None, (self.place(key), ".".join(key), cause)))] = None

    def raise_faults(self) -> None:
        """Raise `BadInput` with all the faults in the order of their lines, if there are any."""

        def line(fault: str) -> int:
            match = re.match(r":(\d+)", fault.removeprefix(self.source))
            return int(match[1]) if match else 0

        if self.faults:
            raise BadInput(*sorted(self.faults, key=line))

    def override(self, assignment: str) -> None:
        """Apply `--set KEY=VALUE`. A key set this way is no longer swept."""
        dotted, equals, text = assignment.partition("=")
        source = f"{option('overrides')} {assignment}"
        if not equals or not dotted.strip():
            raise BadInput(f"{source}: expected KEY=VALUE, such as flock.eta=3.7")
        value = parse(text, source, has_lines=False)
        self.faults |= value.faults
        key = self.split(dotted.strip())
        models = self.tree.get("models")
        if key[:-1] == ("models",) and value.tree is None and key[1] not in (models or ()):
            raise BadInput(f"{source}: there is no model {key[1]!r} to drop")
        try:
            self.tree = replaced(self.tree, key, value.tree)
        except LookupError as error:
            raise BadInput(f"{source}: {error.args[0]}") from None
        self.places = {k: place for k, place in self.places.items() if k[: len(key)] != key}
        for length in range(1, len(key) + 1):
            self.places.setdefault(key[:length], option("overrides"))
        models = self.tree.get("models")
        for holder in (self.tree, *(models.values() if isinstance(models, dict) else ())):
            if isinstance(holder, dict) and isinstance(holder.get("sweep"), dict):
                holder["sweep"] = {k: v for k, v in holder["sweep"].items() if self.split(k) != key}

    def split(self, dotted: str) -> Key:
        """Split a dotted key into its path, keeping model names and swept keys with dots whole."""
        start: Key = ()
        models = self.tree.get("models")
        for name in sorted(models if isinstance(models, dict) else (), key=len, reverse=True):
            if f"{dotted}.".startswith(f"models.{name}."):
                start, dotted = ("models", name), dotted[len(f"models.{name}.") :]
                break
        parts = canonical_key(dotted).split(".") if dotted else []
        if parts[:1] == ["sweep"] and parts[1:]:
            ends_in_range_key = parts[-1] in ("from", "to", "count") and len(parts) > 2
            end = len(parts) - 1 if ends_in_range_key else len(parts)
            parts = ["sweep", ".".join(parts[1:end]), *parts[end:]]
        return (*start, *parts)


def canonical_key(dotted: str, parent: str = "") -> str:
    """A key in the schema's spelling, `eta` for `η`. The user's own parameters keep their names."""
    parts = unicodedata.normalize("NFKC", dotted).split(".")
    pairs = zip((parent, *parts), parts, strict=False)
    return ".".join(
        key if above == "parameters" else _SPELLINGS.get(key, key) for above, key in pairs
    )


def replaced(tree: Any, key: Key, value: Any) -> Any:
    """A copy of the tree with `value` at `key`. Raises `LookupError` if no such place can exist."""
    if not key:
        return value
    tree = {} if tree is None else copy.copy(tree)
    if isinstance(tree, dict):
        tree[key[0]] = replaced(tree.get(key[0]), key[1:], value)
    elif isinstance(tree, list) and key[0] in map(str, range(len(tree))):
        tree[int(key[0])] = replaced(tree[int(key[0])], key[1:], value)
    else:
        held = f"a list of {len(tree)}, numbered from 0" if isinstance(tree, list) else repr(tree)
        raise LookupError(f"there is no {key[0]!r} inside {held}")
    return tree


def parse(text: str, source: str, has_lines: bool = True) -> Document:
    """Parse YAML into a `Document`. Nothing is evaluated: every scalar stays text."""
    document = Document(source, has_lines=has_lines)
    lines = text.replace("\xa0", " ").split("\n")
    for number, line in enumerate(lines, 1):
        if re.match(r" *\t\s*[^\s#]", line):
            document.faults[f"{source}:{number}: indented with a tab; YAML needs spaces"] = None
    builder = _Builder(document, YAML(typ="safe", pure=True).parse("\n".join(lines).expandtabs(2)))
    try:
        builder.read()
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        # A tab is the likelier cause of whatever the parser met next.
        raise BadInput(*document.faults or [_syntax_error(error, source)]) from None
    return document


def as_yaml(value: Any) -> str:
    """Write Python's dicts, lists, arrays and paths as YAML, to be read like a typed scenario."""

    def plain(item: Any) -> Any:
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        if hasattr(item, "tolist"):
            return item.tolist()
        if isinstance(item, Mapping | range):
            return dict(item) if isinstance(item, Mapping) else [*item[: MOST_VALUES + 1]]
        raise TypeError(f"a {type(item).__name__} has no meaning in a scenario")

    try:
        return json.dumps(value, default=plain, ensure_ascii=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise BadInput(f"scenario: {error}") from None


def _syntax_error(error: Exception, source: str) -> str:
    """A one-line message for an error of the YAML parser, with its line where that is known."""
    if not isinstance(error, MarkedYAMLError) or not error.problem_mark:
        return f"{source}: not valid YAML: {' '.join(str(error).split())}"
    context_start = error.context_mark
    context = (
        f" ({error.context}, from line {context_start.line + 1})"
        if context_start and error.context
        else ""
    )
    return f"{source}:{error.problem_mark.line + 1}: not valid YAML: {error.problem}{context}"


class _Builder:
    """Builds a document's tree from the YAML parser's events, refusing a huge one early."""

    def __init__(self, document: Document, stream: Iterator[Any]) -> None:
        self.document, self.stream = document, stream
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def read(self) -> None:
        """Set the document's tree from the stream, which may hold only one YAML document."""
        starts = (e for e in self.stream if isinstance(e, events.DocumentStartEvent))
        for start in starts:
            tree = self.node(next(self.stream), ())
            if tree is not None and self.document.tree is not None:
                raise self.refusal(start, "a second YAML document starts here; keep to one")
            if tree is not None:
                self.document.tree = tree

    def place(self, event: Any) -> str:
        """The file and line of a parser event, or only the source if that has no lines."""
        source = self.document.source
        return f"{source}:{event.start_mark.line + 1}" if self.document.has_lines else source

    def refusal(self, event: Any, cause: str) -> BadInput:
        """An error that gives the `cause` at the place of a parser event."""
        return BadInput(f"{self.place(event)}: {cause}")

    def node(self, event: Any, key: Key) -> Any:
        """Read the value that begins with `event`: a scalar, list, mapping or alias."""
        before = self.count
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refusal(event, f"*{event.anchor} refers to no finished &{event.anchor}")
            value, size = self.anchors[event.anchor]
            self.count_values(event, key, size)
            return copy.deepcopy(value)
        self.count_values(event, key, 1)
        if event.tag and not _STANDARD_TAG.fullmatch(str(event.tag)):
            raise self.refusal(event, f"the YAML tag {event.tag} has no meaning in a scenario")
        if isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, events.SequenceStartEvent):
            value = self.sequence(key)
        else:
            value = self.mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def count_values(self, event: Any, key: Key, size: int) -> None:
        """Count `size` more values, and refuse a scenario that is too large or too deep."""
        self.count += size
        if self.count > MOST_VALUES:
            raise self.refusal(event, f"over the limit of {MOST_VALUES:,} values, aliases expanded")
        if len(key) > DEEPEST:
            raise self.refusal(event, f"nested deeper than the limit of {DEEPEST}")

    def sequence(self, key: Key) -> list[Any]:
        """Read the items of a list up to its end, noting where each was typed."""
        items: list[Any] = []
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            self.document.places[(*key, str(len(items)))] = self.place(event)
            items.append(self.node(event, (*key, str(len(items)))))
        return items

    def mapping(self, key: Key) -> dict[str, Any]:
        """Read a mapping up to its end, applying `<<` merges and noting repeated keys."""
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self.refusal(event, "a key must be a plain word")
            name = event.value
            if key != ("models",) and not name.startswith("models."):
                name = canonical_key(name, *key[-1:])
            here = (*key, name)
            value = self.node(next(self.stream), here)
            if name == "<<":
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise self.refusal(event, "<< must merge a mapping")
                    merged = other | merged
            elif value is None and re.fullmatch(r"\d+", name) and own:
                # {eta: 3,7} is YAML for {eta: 3, 7: null}; rejoined, the schema can say so.
                last = [*own][-1]
                own[last] = f"{own[last]},{name}"
            elif name in own:
                first = self.document.places[here]
                cause = f"{'.'.join(here)}: is repeated; first given at {first}"
                self.document.faults[f"{self.place(event)}: {cause}"] = None
            else:
                own[name] = value
                self.document.places[here] = self.place(event)
        return merged | own
