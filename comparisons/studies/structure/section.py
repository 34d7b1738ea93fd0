from . import structure_section  # MOVED  # noqa: F401
