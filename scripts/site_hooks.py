"""What the manual's site adds to the Markdown: a home page, typeset equations and the API."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
PACKAGES = ("nearflock", "particles", "amplitude_pde", "comparisons", "runs")
MATH = re.compile(r"^( *)```math\n(.*?)^ *```", re.M | re.S)


def public_names() -> dict[str, dict[str, Any]]:
    """The contents of each `__all__`, by module."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        inner = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for module in (package, *(importlib.import_module(each.name) for each in inner)):
            if names := getattr(module, "__all__", ()):
                found[module.__name__] = {name: getattr(module, name) for name in names}
    return found


def api_reference() -> str:
    """Each docstring once, under the first name that it has; later names link to it."""
    parts, described = [], dict[int, str]()
    for module, names in public_names().items():
        parts.append(f"## {module}")
        for name, thing in names.items():
            if first := described.get(id(thing)):
                anchor = first.replace(".", "").lower()
                parts.append(f"`{module}.{name}` is [{first}](#{anchor}).")
                continue
            described[id(thing)] = f"{module}.{name}"
            is_code = inspect.isclass(thing) or inspect.isfunction(thing)
            text = f"::: {thing.__module__}.{thing.__name__}" if is_code else inspect.getdoc(thing)
            parts.append(f"### {module}.{name}\n\n{text}")
    return "\n\n".join(parts)


def on_files(files: Any, config: Any) -> None:
    home = (ROOT / "README.md").read_text().replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=home))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def typeset(match: re.Match[str]) -> str:
        # MathML needs no script and no network.
        mathml = convert(" ".join(match[2].split()), display="block")
        return f'{match[1]}<div style="overflow: auto hidden; padding: .3em 0">{mathml}</div>'

    if page.file.src_uri == "reference/api.md":
        markdown = markdown.partition("`make docs`")[0] + api_reference()
    return MATH.sub(typeset, markdown)


def on_post_build(config: Any) -> None:
    page = Path(config.site_dir, "reference/api.html").read_text()
    names = (f"{module}.{name}" for module, names in public_names().items() for name in names)
    if missing := [name for name in names if not re.search(rf"\b{re.escape(name)}\b", page)]:
        raise PluginError(f"the API reference leaves out {', '.join(missing)}")
