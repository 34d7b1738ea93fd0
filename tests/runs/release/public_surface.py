"""The public names, flags and scenario keys of the nearflock that is installed, as JSON.

At a release, store what this script prints beside it, as COMMIT.json.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil

import typer.main

from runs.cli import app
from runs.scenario.schema import json_schema

PACKAGES = ("nearflock", "amplitude_pde", "particles", "comparisons", "runs")


def parameters(function):
    """[name, kind, default] of each parameter; the default is None if it must be given."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(name, thing):
    """A function's parameters, or those of a class and its methods; None for an attribute."""
    if not inspect.isclass(thing):
        return {name: parameters(thing) if callable(thing) else None}
    found = {name: None if issubclass(thing, Exception) else parameters(thing)}
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    for key in sorted({*dir(thing), *fields} - set(dir(Exception))):
        if not key.startswith("_"):
            member = getattr(thing, key, None)
            found[f"{name}.{key}"] = (
                parameters(member) if inspect.isroutine(member) and callable(member) else None
            )
    return found


def names():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        inner = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for module in [package, *(importlib.import_module(each.name) for each in inner)]:
            for name in getattr(module, "__all__", ()):
                found |= members(f"{module.__name__}.{name}", getattr(module, name))
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return sorted(
        f"{name} {flag}" for name, c in commands.items() for p in c.params for flag in p.opts
    )


def scenario_keys():
    """The dotted path of each key, such as `models.vicsek.update`, and each word that it may hold.

    A model stands under its kind. Any other name of the user's, or an item of a list, is `*`.
    """
    schema = json_schema()

    def paths(rule, path):
        if "$ref" in rule:
            rule = schema["$defs"][rule["$ref"].rpartition("/")[2]]
        keys = rule.get("properties", {})
        if "const" in keys.get("kind", {}):
            path = [*path[:-1], keys["kind"]["const"]]
        yield from (f"{'.'.join(path)}: {word}" for word in rule.get("enum", []))
        for alternative in rule.get("anyOf", []) + rule.get("oneOf", []):
            yield from paths(alternative, path)
        for key, inner in keys.items():
            yield ".".join([*path, key])
            yield from paths(inner, [*path, key])
        for inner in rule.get("additionalProperties"), rule.get("items"):
            if isinstance(inner, dict):
                yield from paths(inner, [*path, "*"])

    return sorted(set(paths(schema, [])))


if __name__ == "__main__":
    rows = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in names().items())
    rest = json.dumps({"flags": flags(), "dotted_keys": scenario_keys()}, indent=1)
    print(f'{{\n "names": {{\n{rows}\n }},{rest[1:]}')
