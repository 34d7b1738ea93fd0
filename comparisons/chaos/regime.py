from . import classify  # MOVED  # noqa: F401
