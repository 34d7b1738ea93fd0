from . import oscillations_section  # MOVED  # noqa: F401
