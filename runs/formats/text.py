"""Reading text files, in whichever encoding they were saved, and whether gzipped or not."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from .. import terminal
from ..errors import BadInput

# A line's number, counted from 1, and its text with the newline, if it has one.
Line = tuple[int, str]

# A file's format is judged by this many characters at its start.
OPENING_LENGTH = 2**16

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f]")


class UnsupportedFile(BadInput):
    """A file of the wrong kind. The caller knows which kinds are accepted, and may add that."""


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
    text, is_guessed = _decode(raw, path)
    # The look-behind keeps a long run of carriage returns from being scanned again and again.
    text = re.sub(r"(?<!\r)\r+\n", "\n", text).replace("\r", "\n")
    # DOS ends a file with Ctrl-Z, and joined files have byte-order marks inside.
    text = text.rstrip("\x1a").replace("\ufeff", "")
    control = _CONTROL.search(text)
    if control:
        line = text.count("\n", 0, control.start()) + 1
        raise UnsupportedFile(
            f"{path}:{line}: not a text file (control character {ord(control[0]):#04x})"
        )
    if is_guessed:
        terminal.remark(
            f"warning: {path} is read as Windows-1252; if its letters come out wrong, "
            "save it as UTF-8"
        )
    return text


def stream_lines(path: Path) -> Iterator[Line]:
    """Yield the numbered lines of a file of any length.

    A gzipped file that was cut short ends with a line that has no newline, as a plain one does.
    """
    number = 0
    with _open_text(path) as file:
        try:
            for number, text in enumerate(file, 1):
                yield number, text.lstrip("\ufeff")
        except EOFError:
            yield number + 1, "…"


def opening_lines(path: Path) -> list[str]:
    """The first lines of a file, to tell its format by; none if it cannot be read as text."""
    lines: list[str] = []
    # A pipe can be read only once, so it is left alone.
    with suppress(BadInput, EOFError, OSError):
        if path.is_file():
            with _open_text(path) as file:
                room = OPENING_LENGTH
                while line := file.readline(room):
                    lines.append(line.lstrip("\ufeff"))
                    room -= len(line)
    return lines


@contextmanager
def _open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    """Open a file, and decompress it if it is gzipped. A failure to read raises `BadInput`."""
    try:
        with path.open("rb") as file:
            if file.peek(2).startswith(b"\x1f\x8b"):
                with gzip.open(file) as decompressed:
                    yield cast(io.BufferedReader, decompressed)
            else:
                yield file
    except (gzip.BadGzipFile, zlib.error) as error:
        raise BadInput(f"{path}: the compressed file is damaged ({error})") from None
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None


@contextmanager
def _open_text(path: Path) -> Iterator[IO[str]]:
    """Open a file as text. Bytes that its encoding does not allow are read as U+FFFD."""
    with _open_bytes(path) as file:
        encoding = _wide_encoding(file.peek(200)) or "utf-8"
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            yield text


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


def _decode(raw: bytes, path: Path) -> tuple[str, bool]:
    """The text in these bytes, and whether its encoding had to be guessed."""
    encoding = _wide_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding:
            raise UnsupportedFile(
                f"{path}: is broken {encoding.upper()} text; save it as UTF-8"
            ) from None
        return raw.decode("cp1252", errors="replace"), True
