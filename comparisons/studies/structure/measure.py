from . import structure  # MOVED  # noqa: F401
