from . import bands_section  # MOVED  # noqa: F401
