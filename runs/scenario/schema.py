"""The scenario's schema, and what is said when a value does not fit it."""

import difflib
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from operator import or_
from types import GenericAlias
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError, create_model

from ..models import KINDS
from ..setting import Setting
from ..values import Angle, Count, Flag, Strict
from .document import Key

Schema = TypeVar("Schema", bound=BaseModel)
# Is called with the key and the cause of each fault.
Complain = Callable[[Key, str], None]

_SYNONYMS = {"steps": "duration", "speed": "v0", "density": "rho0", "type": "kind"}


class Range(Strict):
    """Evenly spaced values, both ends included."""

    start: Angle = Field(alias="from")
    """The first value."""
    to: Angle
    """The last value."""
    count: Count
    """The number of values."""


class Header(Strict):
    """The keys that belong to the scenario as a whole."""

    description: str | None = None
    """The title of the report."""
    hysteresis: Flag = False
    """Run the last swept key forth and back, each point starting where the one before ended."""
    claims: Flag = False
    """Show the verdicts on the paper's claims, and the copies of its figures."""


def keys_of(schema: type[BaseModel]) -> list[str]:
    """The keys of a schema, as a scenario spells them."""
    return [field.alias or name for name, field in schema.model_fields.items()]


def validate(
    schema: type[Schema], tree: Any, complain: Complain, neighbours: Iterable[str] = ()
) -> Schema | None:
    """Validate a tree against a schema. If it fails, call `complain` for each fault; return None.

    `neighbours` are the keys that other schemas read from the same mapping. They are suggested too
    for a misspelt key.
    """
    try:
        return schema.model_validate(tree)
    except ValidationError as failure:
        errors = failure.errors()
    faults: dict[Key, str] = {}
    meant = set()
    for error in errors:
        key = _typed_key(tree, error)
        if error["type"] == "extra_forbidden":
            known = _keys_at(schema, key[:-1]) + ([] if key[:-1] else [*neighbours])
            faults[key] = f"unknown key; {suggestion(key[-1], known)}"
            meant.add((*key[:-1], closest(key[-1], known)))
        else:
            faults.setdefault(key, _cause(error))
    for key, cause in faults.items():
        # Each branch of a union fails on its own; the one that got furthest is the one meant.
        has_deeper_fault = any(other[: len(key)] == key and other != key for other in faults)
        if not has_deeper_fault and not (key in meant and cause == "is missing"):
            complain(key, cause)
    return None


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known name that `word` most likely misspells or is a synonym of; None if none is near."""
    by_lower = {name.lower(): name for name in known}
    meant = _SYNONYMS.get(word.lower(), word.lower())
    same = [name for lower, name in by_lower.items() if lower.rpartition(".")[2] == meant]
    if same:
        return same[0]
    similar = difflib.get_close_matches(word.lower()[:50], by_lower, n=1)
    return by_lower[similar[0]] if similar else None


def suggestion(word: str, known: list[str]) -> str:
    """Advice for an unknown word: the name that was probably meant, or else all `known` ones."""
    if ":" in word or "=" in word:
        return "write key: value, with a space after the colon"
    likely = closest(word, known)
    return f"did you mean {likely}?" if likely else f"expected one of {', '.join(known)}"


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a whole scenario, for completion in editors."""
    sweep = Annotated[
        dict[str, list[Any] | Range] | None,
        Field(description="Dotted keys and their values; several keys make a grid."),
    ]
    shared: dict[str, Any] = {"sweep": (sweep, None)}
    for name, field in Setting.model_fields.items():
        optional = Field(None, alias=field.alias, description=field.description)
        typed = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
        shared[name] = (typed, optional)
    entries = [create_model(kind, __base__=model, **shared) for kind, model in KINDS.items()]
    models: Any = GenericAlias(dict, (str, reduce(or_, entries)))
    named = models, Field(description="The models to run, each under a name of your choice.")
    schema = create_model("nearflock scenario", __base__=Header, models=named, **shared)
    as_json = schema.model_json_schema()
    as_json["description"] = "A scenario for nearflock run."
    # The rest of a flock or a forcing may come from a sweep or from a model.
    for part in ("FlockKeys", "ForcingKeys"):
        del as_json["$defs"][part]["required"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | as_json


def _typed_key(tree: Any, error: Any) -> Key:
    """The key of a pydantic error as the user typed it, without the names of a union's branches."""
    key = []
    for part in error["loc"]:
        if (isinstance(tree, dict) and part in tree) or (
            isinstance(tree, list) and part in range(len(tree))
        ):
            tree = tree[part]
        elif error["type"] != "missing" or part is not error["loc"][-1]:
            continue
        key.append(str(part))
    return tuple(key)


def _keys_at(schema: type[BaseModel], key: Key) -> list[str]:
    """The keys that the schema allows inside the mapping at the path `key`."""
    schemas = [schema]
    for part in (part for part in key if not part.isdigit()):
        fields = [f for s in schemas for n, f in s.model_fields.items() if (f.alias or n) == part]
        schemas = [inner for field in fields for inner in _schemas_in(field.annotation)]
    return [name for nested in schemas for name in keys_of(nested)]


def _schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the groups of scenario keys that a type annotation mentions, at any depth."""
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, Strict):
        yield annotation
    for argument in get_args(annotation):
        yield from _schemas_in(argument)


def _cause(error: Any) -> str:
    """A pydantic error reworded for the user, to follow the name of the key."""
    given = error["input"]
    match error["type"]:
        case "missing":
            return "is missing"
        case "value_error":
            return str(error["ctx"]["error"])
        case "model_type" | "dict_type":
            return "expected keys with values, as in {key: value}"
        case "tuple_type" | "list_type":
            return "expected a list, as in [1, 2]"
        case "too_long":
            return f"expected at most {error['ctx']['max_length']} values"
    cause = str(error["msg"]).replace("Input should", "must")
    return f"{cause}, not {given!r:.40}" if isinstance(given, str | int | float) else cause
