# MOVED
from .flock import Schedule as Schedule
