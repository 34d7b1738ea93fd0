"""MOVED to inputs."""

from .inputs import SetAside, set_aside  # noqa: F401  # MOVED
