"""Noticing that another distribution has taken the name of one of our packages."""

import base64
import hashlib
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("runs", "particles", "comparisons", "amplitude_pde")
_INSTALLED_IN = Path(__file__).resolve().parents[1]


@cache
def check() -> None:
    """Raise `ImportError` with the cause and the cure, unless all four packages are ours."""
    overwritten = _overwritten_packages()
    for name in _PACKAGES:
        spec = find_spec(name)
        origin = Path(spec.origin).resolve() if spec and spec.origin else None
        if origin == (_INSTALLED_IN / name / "__init__.py").resolve() and name not in overwritten:
            continue
        if origin and origin.name != "__init__.py":
            raise ImportError(f"{origin} hides nearflock's own package `{name}`; rename that file")
        needed_by = ", which inquirer needs" if name == "runs" else ""
        raise ImportError(
            f"nearflock's own package `{name}` has been overwritten or removed, most likely by the "
            f"unrelated package of that name on PyPI{needed_by}. "
            f"Run `pip uninstall {name}` and install nearflock again with `pip install "
            "--force-reinstall --no-deps .`; or give nearflock an environment of its own"
        )


def _overwritten_packages() -> set[str]:
    """The packages whose `__init__.py` no longer has the checksum that pip recorded for us."""
    overwritten = set()
    for distribution in metadata.distributions(name="nearflock", path=[str(_INSTALLED_IN)]):
        for file in distribution.files or ():
            package, *inside = file.parts
            path = _INSTALLED_IN / file
            if inside == ["__init__.py"] and file.hash and path.exists():
                digest = hashlib.new(file.hash.mode, path.read_bytes()).digest()
                if base64.urlsafe_b64encode(digest).decode().rstrip("=") != file.hash.value:
                    overwritten.add(package)
    return overwritten
