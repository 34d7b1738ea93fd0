"""The commands `nearflock list` and `nearflock new`, which show and copy the bundled scenarios."""

import shlex
from pathlib import Path

from .. import terminal
from ..errors import BadInput
from ..scenario.document import parse
from ..scenario.plan import bundled
from ..scenario.schema import suggestion

TEMPLATE = Path(__file__).with_name("template.yaml")


def print_bundled() -> None:
    """Print a table of the bundled scenarios' names and descriptions."""
    trees = {name: parse(path.read_text("utf-8"), name).tree for name, path in bundled().items()}
    rows = [(name, tree["description"]) for name, tree in trees.items()]
    terminal.print_table(("name", "what it runs"), rows)


def write_new(name: str, like: str | None) -> None:
    """Write a new scenario file: a copy of the bundled scenario `like`, or else of the template.

    Raises `BadInput` if there is no such scenario, or the file exists or cannot be written.
    """
    if like and like not in bundled():
        raise BadInput(f"--like {like}: no such bundled scenario; {suggestion(like, [*bundled()])}")
    path = Path(name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml")
    try:
        with path.open("xb") as file:
            file.write((bundled()[like] if like else TEMPLATE).read_bytes())
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    print(path)
    terminal.remark(f"edit it, then: nearflock run {shlex.quote(str(path))}")
