"""A stable counting sort of the particles by cell, on one thread or on several.

For several threads, the cells are divided into strips that hold about equally many particles. The
thread that moves a block of particles lists them by the strip in which they land. Each thread then
sorts one strip from those lists, and looks at no other particle. So the work is the same on any
number of threads, however far the particles move, and the result is the same too.
"""

from typing import NamedTuple

import numpy as np

from .cells import BLOCK, UX, UY, Arrays, X, Y, block_count
from .compiled import entry, stage
from .lanes import WIDTH, store, take

# To balance the strips, this many particles are sampled for each, into at most as many bins.
_SAMPLES_PER_STRIP = 256

# A constant is passed as np.int64, since numba would compile the callee again for a literal.
Index = int | np.int64


class Strips(NamedTuple):
    """The division of the cells between threads, and the particles that are in each strip.

    A strip is a range of cell numbers: a band of rows, of which the outer two may be incomplete.

    Attributes:
        bin_bits: A bin is 2 ** `bin_bits` consecutive cells. Strips consist of whole bins.
        of_bin: The strip to which each bin belongs.
        first_cell: The cell at which each strip begins, shaped (strips + 1,).
        listed: For each block, the indices of its particles within it, strip after strip and in
            rising order, shaped (block, `BLOCK`).
        offsets: Where each strip's particles begin in a block's list, shaped (block, strips + 1).
        scratch: The memory of `Arrays.ordered` as integers, two for each float. A strip works in
            its own part of it, which it fills with particles only at the end.
    """

    bin_bits: int
    of_bin: np.ndarray
    first_cell: np.ndarray
    listed: np.ndarray
    offsets: np.ndarray
    scratch: np.ndarray


def make_strips(arrays: Arrays, count: int) -> Strips:
    """Return room for `count` strips, which `balance` and then `list_all` must fill."""
    cells = len(arrays.start) - 1
    bin_bits = (cells // (_SAMPLES_PER_STRIP * count)).bit_length()
    blocks = block_count(len(arrays.cell)) if count > 1 else 0  # one thread needs no lists
    return Strips(
        bin_bits,
        of_bin=np.empty((cells >> bin_bits) + 1, np.uint32),
        first_cell=np.empty(count + 1, np.int64),
        listed=np.empty((blocks, BLOCK), np.uint16),
        offsets=np.empty((blocks, count + 1), np.uint32),
        scratch=arrays.ordered.view(np.uint32),
    )


@stage
def _clear(counts: np.ndarray) -> None:
    """Set all counts to zero."""
    for i in range(len(counts)):
        counts[i] = 0


@stage
def _counts_to_starts(counts: np.ndarray, first: Index) -> None:
    """Replace each count by `first` plus the sum of the counts before it."""
    for i in range(len(counts)):
        counts[i], first = first, first + counts[i]


@entry
def balance(arrays: Arrays, strips: Strips) -> None:
    """Divide the cells into strips that hold about equally many particles, judging by a sample."""
    count, cells = len(strips.first_cell) - 1, len(arrays.start) - 1
    sample = arrays.cell[:: max(1, len(arrays.cell) // (_SAMPLES_PER_STRIP * count))]
    bins = strips.of_bin  # it holds a histogram first
    _clear(bins)
    for cell in sample:
        bins[cell >> strips.bin_bits] += 1
    _counts_to_starts(bins, np.int64(0))

    _clear(strips.first_cell)
    for b in range(len(bins)):
        bins[b] = min(bins[b] * count // len(sample), count - 1)
        strips.first_cell[bins[b] + 1] += 1 << strips.bin_bits
    for strip in range(count):
        end = strips.first_cell[strip] + strips.first_cell[strip + 1]
        strips.first_cell[strip + 1] = min(end, cells)


@stage
def list_block(arrays: Arrays, strips: Strips, block: int) -> None:
    """List the particles of one block by the strip in which their cell lies."""
    cell = arrays.cell[block * BLOCK : (block + 1) * BLOCK]
    listed, offsets = strips.listed[block], strips.offsets[block]
    of_bin, bits = strips.of_bin, np.uint64(strips.bin_bits)
    lowest = highest = cell[0]
    for i in range(len(cell)):
        lowest, highest = min(lowest, cell[i]), max(highest, cell[i])

    _clear(offsets)
    if of_bin[lowest >> bits] == of_bin[highest >> bits]:  # most blocks lie within one strip
        offsets[of_bin[lowest >> bits]] = len(cell)
        _counts_to_starts(offsets, np.int64(0))
        for i in range(len(cell)):
            listed[i] = i
        return

    ends = offsets[1:]  # each strip's count, then its beginning, and at last its end
    for i in range(len(cell)):
        ends[of_bin[cell[i] >> bits]] += 1
    _counts_to_starts(ends, np.int64(0))
    for i in range(len(cell)):
        strip = of_bin[cell[i] >> bits]
        place = ends[strip]
        listed[place], ends[strip] = i, place + 1


@entry
def list_all(arrays: Arrays, strips: Strips, part: int, parts: int) -> None:
    """List the particles by strip, in share `part` of `parts` of the blocks."""
    blocks = len(strips.listed)
    for block in range(blocks * part // parts, blocks * (part + 1) // parts):
        list_block(arrays, strips, block)


@stage
def _find_places(
    cell: np.ndarray, start: np.ndarray, low: Index, high: int, first: Index, place: np.ndarray
) -> None:
    """Write each particle's index in the sorted order to `place`, and set `start[low:high]`.

    `cell` holds the cells of all particles that are in the cells low ≤ c < high. The sorted order
    has `first` particles before them.
    """
    _clear(start[low:high])
    for i in range(len(cell)):
        earlier_in_cell = start[cell[i]]
        start[cell[i]], place[i] = earlier_in_cell + 1, earlier_in_cell
    _counts_to_starts(start[low:high], first)
    for i in range(len(cell)):
        place[i] += start[cell[i]]


@stage
def _gather(arrays: Arrays, first: Index, end: int) -> None:
    """Copy the sorted particles first ≤ i < end to `ordered`.

    `ordered_identity` says which column each comes from, and is left with their original numbers.
    """
    particles, ordered, source = arrays.particles, arrays.ordered, arrays.ordered_identity
    vector_end = end - (end - first) % WIDTH
    for i in range(first, vector_end, WIDTH):
        x, y = take(particles[X], source, i), take(particles[Y], source, i)
        ux, uy = take(particles[UX], source, i), take(particles[UY], source, i)
        store(ordered[X], i, x)
        store(ordered[Y], i, y)
        store(ordered[UX], i, ux)
        store(ordered[UY], i, uy)
    for i in range(vector_end, end):
        for row in range(4):
            ordered[row, i] = particles[row, source[i]]
    here = source[first:end]
    for i in range(len(here)):
        here[i] = arrays.identity[here[i]]


@entry
def sort_all(arrays: Arrays, strips: Strips) -> None:
    """Sort all particles by cell into `arrays.ordered`, on one thread."""
    zero, N = np.int64(0), len(arrays.cell)
    place = strips.scratch[0]
    _find_places(arrays.cell, arrays.start, zero, len(arrays.start) - 1, zero, place)
    for i in range(N):
        arrays.ordered_identity[place[i]] = i
    _gather(arrays, zero, N)


@entry
def sort_strip(arrays: Arrays, strips: Strips, strip: int, _count: int) -> None:
    """Sort the particles that are listed for one strip, into their part of `arrays.ordered`."""
    first = end = 0
    for block in range(len(strips.offsets)):
        first += strips.offsets[block, strip]
        end += strips.offsets[block, strip + 1]
    scratch, own = strips.scratch, slice(2 * first, 2 * first + (end - first))
    source, cell, place = scratch[0][own], scratch[1][own], scratch[2][own]

    found = np.uint64(0)
    for block in range(len(strips.offsets)):
        offsets = strips.offsets[block]
        for within_block in strips.listed[block][offsets[strip] : offsets[strip + 1]]:
            column = np.uint64(block * BLOCK + within_block)
            source[found], cell[found] = column, arrays.cell[column]
            found += np.uint64(1)

    low, high = strips.first_cell[strip], strips.first_cell[strip + 1]
    _find_places(cell, arrays.start, low, high, first, place)
    for i in range(len(place)):
        arrays.ordered_identity[place[i]] = source[i]
    _gather(arrays, first, end)
