# MOVED
from .checks import term_warnings as term_warnings
