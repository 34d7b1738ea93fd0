from . import find_band  # MOVED  # noqa: F401
