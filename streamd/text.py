"""Text as people save it: any usual encoding, line ending, separator and decimal mark, gzipped or not."""

import codecs
import csv
import gzip
import logging
import re
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from io import IncrementalNewlineDecoder
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from streamd.errors import StreamdError

log = logging.getLogger(__name__)

MAX_TEXT_BYTES = 64 << 20
MAX_LINE_LENGTH = 1 << 20
# Signals shrink by a factor of 2 to 20. A file past both of these is a gzip bomb.
MAX_GZIP_RATIO, SAFE_GZIP_BYTES = 100, 64 << 20

WHITESPACE = " "
# In order of precedence: a comma beside another separator is a decimal mark or part of a name.
SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
COMMENT_MARKS = ("#", "%", "//")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"%PDF": "a PDF file",
    b"{\\rtf": "a rich-text file",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# A spreadsheet's #N/A or #DIV/0! is a value, and dropping its row would shift the others.
_COMMENT = re.compile(r"\s*#(?!N/A\b|NV\b|[A-Z/0]+[!?])")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
# Byte-order marks inside joined files, zero-width spaces, marks of writing direction and DOS's end-of-file mark go;
# odd spaces become plain.
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\u200e": "", "\u200f": "", "\x1a": "", "\xa0": " ", "\u202f": " "}


class TextRow(NamedTuple):
    """The cells of one line, and its number in the file."""

    line: int
    cells: list[str]


def plain_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def read_blocks(path: Path, error: type[StreamdError], size: int = 1 << 20) -> Iterator[bytes]:
    """The file's bytes, unpacked if it is gzipped."""
    try:
        if path.exists() and not path.is_file():
            raise error(f"{path}: this is a folder, a pipe or a device. Give an ordinary file.")
        if is_gzip(path):
            yield from _unzipped(path, error, size)
            return
        with path.open("rb") as file:
            yield from iter(lambda: file.read(size), b"")
    except (gzip.BadGzipFile, zlib.error):
        raise error(f"{path}: the gzip data is damaged. Fetch or compress the file again.") from None
    except (OSError, ValueError) as cause:
        raise error(f"{path}: {getattr(cause, 'strerror', cause)}. Check the path and its permissions.") from None


def read_pieces(path: Path, error: type[StreamdError]) -> Iterator[str]:
    """The decoded text in pieces of whole lines, with every line ending as a newline."""
    blocks = read_blocks(path, error)
    head = next(blocks, b"")
    for signature, kind in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise error(f"{path}: this is {kind}, not text. Unpack it, or save it as CSV or plain text.")
    encoding = _encoding(head)
    decoder = codecs.getincrementaldecoder(encoding)(_WINDOWS_FALLBACK if encoding == "utf-8" else "replace")
    lines = IncrementalNewlineDecoder(decoder, translate=True)
    rest = ""
    for block in chain([head], blocks, [b""]):
        text = rest + lines.decode(block, final=not block)
        for found, meant in _INVISIBLE.items():
            text = text.replace(found, meant)
        cut = text.rfind("\n") + 1 if block else len(text)
        # A logger that loses power leaves zeros after its last line.
        piece, rest = text[:cut] if block else text.rstrip("\0"), text[cut:]
        if _CONTROL.search(piece):
            raise error(f"{path}: this is not text, nor another format that streamd reads. Save it as UTF-8 text.")
        if len(rest) > MAX_LINE_LENGTH:
            raise error(f"{path}: a line is longer than {MAX_LINE_LENGTH:,} characters. Save one row a line.")
        if piece:
            yield piece


def read_text(path: Path, error: type[StreamdError] = StreamdError, *, limit: int = MAX_TEXT_BYTES) -> str:
    pieces, length = [], 0
    for piece in read_pieces(path, error):
        pieces.append(piece)
        length += len(piece)
        if length > limit:
            raise error(f"{path}: the file is larger than {limit >> 20} MB. Check that it is the right one.")
    return "".join(pieces)


def read_rows(path: Path, error: type[StreamdError] = StreamdError) -> list[TextRow]:
    """The rows of a small table, titles included, without comments and empty rows."""
    numbered = [
        (number, line)
        for number, line in enumerate(read_text(path, error).split("\n"), start=1)
        if not is_blank(line) and not _COMMENT.match(line) and not re.fullmatch(r'"?sep=.?"?', line.strip())
    ]
    # Spaces are no separator here: they occur within paths and labels, as in "Sleep stage W".
    separator = find_separator([line for _, line in numbered[:200]], SEPARATORS[:-1])
    return [TextRow(number, split_cells(line, separator)) for number, line in numbered]


def find_header(rows: Sequence[TextRow], required: Collection[str]) -> int | None:
    """The position of the first row that has all of these lower-case names, in any letter case."""
    return next((at for at, row in enumerate(rows) if {cell.lower() for cell in row.cells} >= set(required)), None)


def is_blank(line: str) -> bool:
    """Spreadsheets save an empty row as its separators."""
    return not line.strip(' \t,;|"\f\v')


def find_separator(lines: Sequence[str], candidates: Iterable[str] = SEPARATORS) -> str | None:
    """The first separator that divides most of the lines; None for a single column."""
    for separator in candidates:
        divided = Counter(len(split_cells(line, separator)) > 1 for line in lines)
        if divided[True] and divided[True] >= divided[False]:
            return separator
    return None


def split_cells(line: str, separator: str | None) -> list[str]:
    if separator == WHITESPACE:
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in (line.split(separator) if separator else [line])]
    try:
        cells = next(csv.reader([line], delimiter=separator or "\0", skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def parse_number(cell: str) -> float:
    """A finite number with a decimal point or a decimal comma."""
    text = cell.strip().replace("−", "-")
    if not _NUMBER.fullmatch(text[:400]) or abs(number := float(text.replace(",", "."))) == float("inf"):
        raise ValueError(f"{cell[:40]!r} is not a number. Write it as 1234.5, with no unit or thousands separator.")
    return number


def _unzipped(path: Path, error: type[StreamdError], size: int) -> Iterator[bytes]:
    allowed = max(SAFE_GZIP_BYTES, MAX_GZIP_RATIO * path.stat().st_size)
    block = b""
    with gzip.open(path) as file:
        try:
            # read1, since read would drop what it has gathered on meeting a cut-off end.
            while part := file.read1(size - len(block)):
                block += part
                if file.tell() > allowed:
                    raise error(
                        f"{path}: it unpacks to over {MAX_GZIP_RATIO} times its size. If you trust it, gunzip it first."
                    )
                if len(block) == size:
                    yield block
                    block = b""
        except EOFError:
            log.warning("%s: the gzip data is truncated; reading what it holds.", path)
    if block:
        yield block


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each ASCII letter.
    sample = head[:256]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _as_windows_text(problem: UnicodeError) -> tuple[str, int]:
    assert isinstance(problem, UnicodeDecodeError)
    return problem.object[problem.start : problem.end].decode("cp1252", "replace"), problem.end


_WINDOWS_FALLBACK = "streamd.cp1252"
codecs.register_error(_WINDOWS_FALLBACK, _as_windows_text)
