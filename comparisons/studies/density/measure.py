from . import shells  # MOVED  # noqa: F401
