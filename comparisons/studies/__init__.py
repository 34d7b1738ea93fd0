"""The studies of a report, in its order.

A study looks at all the records of a folder, and returns a section if it applies to them.
"""

from collections.abc import Callable, Sequence

from ..records import Record
from ..sections import Section
from .agreement import agreement
from .bands import bands
from .carleman import carleman
from .claims import claims
from .density import density
from .oscillations import oscillations
from .resonance import resonance
from .shift import shift
from .sweep import sweep
from .transition import transition
from .validity import validity

Study = Callable[[Sequence[Record]], Section | None]

STUDIES: list[Study] = [
    claims,
    transition,
    shift,
    oscillations,
    resonance,
    validity,
    bands,
    agreement,
    sweep,
    density,
    carleman,
]
