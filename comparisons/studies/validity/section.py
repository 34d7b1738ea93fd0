from . import validity_section  # MOVED  # noqa: F401
