from . import carleman_section  # MOVED  # noqa: F401
