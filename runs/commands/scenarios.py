"""MOVED."""

from ..cli import TEMPLATE  # noqa: F401  # MOVED
