from . import shift_section  # MOVED  # noqa: F401
