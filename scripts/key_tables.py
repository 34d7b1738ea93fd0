"""Write the manual's tables of scenario keys from the schema: python -m scripts.key_tables."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from runs.scenario.schema import json_schema

PAGE = Path(__file__).parents[1] / "docs/reference/keys.md"
TABLES = re.compile(r"(?<=<!-- tables from the schema -->\n).*(?=<!-- end of tables -->)", re.S)
Rule = dict[str, Any]
Row = tuple[str, str]  # a dotted key and its meaning
SCHEMA = json_schema()
SELF_EVIDENT = "models", "schedule", "terms"
# The other keys under `coefficients`.
SOURCES: tuple[str, ...] = "set", "from", "terms", "numerics", "filter_length", "flock"
SOURCES += "verdict", "verdict_in_own_box"


def alternatives(rule: Rule) -> Iterator[Rule]:
    """Each form that a value may take, with references looked up."""
    for each in rule.get("anyOf", [rule]):
        yield SCHEMA["$defs"][each["$ref"].rpartition("/")[2]] if "$ref" in each else each


def rows(keys: dict[str, Rule], prefix: str = "") -> Iterator[Row]:
    """A row for each of these keys, and for those of the mappings that they hold."""
    for name, rule in keys.items():
        forms = list(alternatives(rule))
        meaning = " ".join(rule.get("description", "").split()).replace("|", r"\|")
        words = [word for form in forms for word in form.get("enum", [])]
        if not all(word in meaning for word in words):
            meaning += " One of " + ", ".join(f"`{word}`" for word in words) + "."
        # A flag is off unless the table says otherwise.
        if meaning and rule.get("default") not in (None, False, [], {}):
            meaning += " By default `{}`.".format(json.dumps(rule["default"]).strip('"'))
        inner = {key: each for form in forms for key, each in form.get("properties", {}).items()}
        if name == "coefficients":
            # The pages on the equations say what each single coefficient means.
            inner = {key: inner[key] | {"anyOf": []} for key in SOURCES}
        if prefix + name not in SELF_EVIDENT:
            yield prefix + name, meaning.strip()
        yield from rows(inner, f"{prefix}{name}.")


def table(heading: str, found: Iterable[Row]) -> str:
    lines = [f"| `{key}` | {meaning} |" for key, meaning in found if meaning]
    return "\n".join([heading, "", "| key | meaning |", "|---|---|", *lines, "", ""])


def tables() -> str:
    """The scenario's own keys, and then those of each kind of model, with no row twice."""
    shared = SCHEMA["properties"]
    text = "\n" + table("## Shared keys", rows(shared))
    described: set[Row] = set()
    for kind in alternatives(shared["models"]["additionalProperties"]):
        own = {key: rule for key, rule in kind["properties"].items() if key not in shared}
        name = own.pop("kind")["const"]
        found = list(rows(own))
        text += table(f"## {name}", [row for row in found if row not in described])
        if repeated := [f"`{row[0]}`" for row in found if row in described and "." not in row[0]]:
            text += f"As above: {', '.join(repeated)}.\n\n"
        described.update(found)
    return text


def page() -> str:
    """The page as it should be."""
    return TABLES.sub(lambda _: tables(), PAGE.read_text())


if __name__ == "__main__":
    PAGE.write_text(page())
