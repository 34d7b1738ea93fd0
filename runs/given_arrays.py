"""MOVED to models.initial."""

from .models.initial import FIELDS, PARTICLES, GivenArray  # noqa: F401  # MOVED
