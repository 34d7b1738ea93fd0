# MOVED
from .cells import doubts as doubts
