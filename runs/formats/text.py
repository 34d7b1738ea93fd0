"""Reading text files, in whichever encoding they were saved, and whether compressed or not."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from amplitude_pde.doubts import kind_of

from .. import terminal
from ..errors import BadInput

# A line's number, counted from 1, and its text with the newline, if it has one.
Line = tuple[int, str]
# Receives each warning about a file. Its text does not name the file.
Warn = Callable[[str], None]

# A file's format is judged by about this many characters at its start.
OPENING_LENGTH = 2**18
COMPRESSED_SUFFIX = re.compile(r"\.(?:gz|bz2|xz|zip)$", re.I)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f]")


def _as_cp1252(error: Any) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as those of Windows, which they most often are."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as cp1252", _as_cp1252)


class UnsupportedFile(BadInput):
    """A file of the wrong kind. The caller knows which kinds are accepted, and may add that."""


def once(warnings: list[str]) -> Warn:
    """A function that adds a warning to this list, unless the list has one of its kind."""

    def warn(warning: str) -> None:
        if kind_of(warning) not in map(kind_of, warnings):
            warnings.append(warning)

    return warn


def read_text(path: Path, limit: int) -> str:
    """The whole text of a file, with plain newlines. A file of over `limit` bytes is refused."""
    try:
        with _open_bytes(path) as file:
            # In blocks, since a single read would reserve memory for the whole limit.
            raw = b""
            while len(raw) <= limit and (block := file.read(max(len(raw), 2**16))):
                raw += block
    except EOFError:
        raise BadInput(f"{path}: the compressed file is cut short") from None
    if len(raw) > limit:
        raise UnsupportedFile(f"{path}: larger than the limit of {limit // 1024:,} kB")
    encoding = _wide_encoding(raw) or "utf-8"
    text = raw.decode(encoding, "as cp1252")
    is_guessed = text != raw.decode(encoding, "replace")
    # The look-behind keeps a long run of carriage returns from being scanned again and again.
    text = re.sub(r"(?<!\r)\r+\n", "\n", text).replace("\r", "\n")
    # DOS ends a file with Ctrl-Z, and joined files have byte-order marks inside.
    text = text.rstrip("\x1a").replace("\ufeff", "")
    check_is_text(path, text)
    if is_guessed:
        terminal.remark(
            f"warning: {path} is read as Windows-1252; if its letters come out wrong, "
            "save it as UTF-8"
        )
    return text


def check_is_text(path: Path, text: str) -> None:
    """Raise `UnsupportedFile` if the start of a file, `text`, holds a control character."""
    control = _CONTROL.search(text.rstrip("\x1a"))
    if control:
        line = text.count("\n", 0, control.start()) + 1
        raise UnsupportedFile(
            f"{path}:{line}: not a text file (control character {ord(control[0]):#04x})"
        )


def stream_lines(path: Path) -> Generator[Line, None, None]:
    """Yield the numbered lines of a file of any length.

    A compressed file that was cut short ends with a line that has no newline, as a plain one does.
    """
    number = 0
    try:
        with _open_bytes(path) as file:
            encoding = _wide_encoding(file.peek(200)) or "utf-8"
            with io.TextIOWrapper(file, encoding, errors="as cp1252") as lines:
                for number, text in enumerate(lines, 1):
                    yield number, text.lstrip("\ufeff")
    except EOFError:
        yield number + 1, "…"


def opening(lines: Iterator[Line], length: int = OPENING_LENGTH) -> list[Line]:
    """Take lines until they hold `length` characters, and at least ten, however long they are."""
    taken = []
    for line in lines:
        taken.append(line)
        length -= len(line[1])
        if length <= 0 and len(taken) >= 10:
            break
    return taken


def opening_lines(path: Path) -> list[str]:
    """The first lines of a file, to tell its format by; none if it cannot be read."""
    # A pipe can be read only once, so it is left alone.
    if os.path.isfile(path):
        with suppress(BadInput), closing(stream_lines(path)) as lines:
            return [text for _, text in opening(lines, OPENING_LENGTH // 4)]
    return []


@contextmanager
def _open_bytes(path: Path) -> Iterator[Any]:
    """Open a file, and decompress it if need be. A failure to read raises `BadInput`."""
    try:
        with path.open("rb") as file, _decompressed(path, file) as content:
            yield content
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or f"the compressed file is damaged ({error})"
        raise BadInput(f"{path}: {cause}") from None


def _decompressed(path: Path, file: io.BufferedReader) -> Any:
    """The content of a file, whose first bytes tell how it is compressed."""
    start = file.peek(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(file)
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        return bz2.open(file)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(file)
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        raise BadInput(f"{path}: is compressed with zstd; unpack it, or use gzip, bzip2, xz or zip")
    if not start.startswith(b"PK\x03\x04"):
        return file
    with suppress(zipfile.BadZipFile, ValueError, RuntimeError):
        archive = zipfile.ZipFile(file)
        (name,) = (name for name in archive.namelist() if not name.startswith("__MACOSX"))
        return archive.open(name)
    raise UnsupportedFile(
        f"{path}: not a zip archive of one plain file; unpack it, or save a spreadsheet as CSV"
    )


def _wide_encoding(raw: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32 that a file's first bytes show, or None for any other text."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every second byte of Latin text is zero.
    even_zeros, odd_zeros = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if abs(even_zeros - odd_zeros) > len(raw[:200]) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None
