"""The studies of a report, in its order.

A study looks at all the records of a folder, and returns a section if it applies to them.
"""

from collections.abc import Callable, Sequence

from ..records import Record
from ..sections import Section

Study = Callable[[Sequence[Record]], Section | None]

STUDIES: list[Study] = []
