"""Every public callable documents each of its arguments, and the examples in docstrings run."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

from tests.runs.release import public_surface

ROOT = Path(__file__).parents[1]
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in public_surface.PACKAGES
    for path in (ROOT / package).rglob("*.py")
    if ">>> " in path.read_text()
)


def documented(thing):
    """The names that head an entry under `Args:`, or under a class's `Attributes:`."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)*)", inspect.getdoc(thing), re.M)
    return set(re.findall(r"^    \**(\w+):", "".join(sections), re.M))


# ruff checks an `Args:` section for gaps, but neither asks for one nor looks at a class's.
@pytest.mark.parametrize("package", public_surface.PACKAGES)
def test_public_callables_list_their_arguments(package):
    missing = {}
    for name, parameters in public_surface.names().items():
        if parameters and name.startswith(f"{package}."):
            needed = {argument for argument, _, _ in parameters} - {"self"}
            undocumented = needed - documented(pkgutil.resolve_name(name))
            if undocumented:
                missing[name] = undocumented
    assert missing == {}


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_in_docstrings(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted
    assert not failed
