"""Text files: their encoding, their separator and their header."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from spareflow.data.arrays import from_strings
from spareflow.data.tabular.cells import HEADER_SEARCH_ROWS, Column, Grid, HeaderScore, spell
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError

_SEPARATORS = ",;\t|"
# UTF-32 first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# An accented letter in UTF-8, or four accented letters or symbols in a row.
NOT_WESTERN = re.compile(rb"\xc3[\x80-\xbf]|([\x80-\x9f\xa1-\xff])(?!\1\1)[\x80-\x9f\xa1-\xff]{3}")
_LONE_RETURN = re.compile(rb"\r[^\n]")
_SAMPLE_BYTES = 200_000
_BLOCK = 1 << 18
"""Line ends are counted a block at a time, which is several times faster than `bytes.count`."""
_BATCH_ROWS = 50_000


def read_delimited(source: Source, content: bytes, score_of: HeaderScore) -> Grid:
    """Read the rows below the line that scores best as the header."""
    content = _as_utf8(source, content)
    separator, (*above, headers), line, offset = _find_header(source, content, score_of)
    body = np.frombuffer(content, np.uint8, offset=offset)
    lines = sum(
        int(np.count_nonzero(body[at : at + _BLOCK] == ord("\n"))) for at in range(0, len(body), _BLOCK)
    )
    source.check_size(rows=lines, columns=len(headers))
    rows = np.arange(line + 1, line + 1 + lines)
    cells = _read_regular(content, offset, separator, len(headers), lines)
    if cells is None:
        cells, numbers = _read_irregular(
            source, _with_line_feeds(content[offset:]), separator, len(headers), line
        )
        rows = np.array(numbers, dtype=np.int64)
    columns = tuple(Column(header, array) for header, array in zip(headers, cells, strict=True))
    return Grid(columns, rows, point_is_decimal=separator == ",", above=tuple(above))


def _as_utf8(source: Source, content: bytes) -> bytes:
    """Return the text in UTF-8, each line ended by a line feed."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    declared = marked or source.encoding
    head = content[:2000]
    if not declared and head.count(0) > len(head) // 4:
        declared = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if declared:
        content = _decode(source, content, declared).encode()
    content = content.rstrip(b"\x1a\x00")
    if (nul := content.find(b"\x00")) >= 0:
        raise InputError(
            f"{source.label}, row {_line_at(content, nul)}: a NUL byte, so this is not a table in text. "
            "Remove it, or save the data as CSV, TSV, Excel, Parquet or Arrow."
        )
    if not declared and not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            # Windows-1252 decodes nearly anything, so damaged UTF-8 and other scripts are looked for.
            western = not NOT_WESTERN.search(content, 0, _SAMPLE_BYTES)
            content = _decode(source, content, "cp1252" if western else "utf-8").encode()
    # Arrow reads Windows line ends as they are, which saves a copy of a large file.
    if _LONE_RETURN.search(content, 0, _SAMPLE_BYTES):
        content = _with_line_feeds(content)
    return content if content.endswith(b"\n") else content + b"\n"


def _with_line_feeds(content: bytes) -> bytes:
    return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _decode(source: Source, content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        raise InputError(
            f"{source.label}, row {_line_at(content, getattr(error, 'start', 0))}: this is not {encoding} "
            "text. Save the file as UTF-8, or name its encoding, as in "
            f"{source.option('encoding', 'cp1250')}{source.beside}."
        ) from None


def _line_at(content: bytes, offset: int) -> int:
    return max(content.count(b"\n", 0, offset), content.count(b"\r", 0, offset)) + 1


def _find_header(
    source: Source, content: bytes, score_of: HeaderScore
) -> tuple[str, list[list[str]], int, int]:
    """Return the separator, the filled rows up to the header, its last line and the offset after it."""
    lines = [line.decode() for line in itertools.islice(io.BytesIO(content), HEADER_SEARCH_ROWS)]
    best: tuple[str, list[str], int, int] | None = None
    best_score = (0, 0)
    # Each line gets a reader of its own, so that a stray quote in a title cannot swallow the header.
    for start, separator in itertools.product(range(len(lines)), _SEPARATORS):
        if separator != "," and separator not in lines[start]:
            continue
        source.check_size(columns=lines[start].count(separator) + 1)
        reader = csv.reader(lines[start : start + 10], delimiter=separator, skipinitialspace=True)
        try:
            row = next(reader)
        except csv.Error:
            continue
        if (score := score_of(row)) > best_score:
            best, best_score = (separator, row, start, start + reader.line_num), score
    if best is None:
        raise InputError(f"{source.label}: the file holds no table. It needs a header and rows of data.")
    separator, row, start, line = best
    above = [[spell(cell.strip().strip('"')) for cell in text.split(separator)] for text in lines[:start]]
    rows = [*filter(any, above), [spell(cell) for cell in row]]
    return separator, rows, line, sum(len(text.encode()) for text in lines[:line])


def _read_regular(
    content: bytes, offset: int, separator: str, width: int, lines: int
) -> list[pa.Array] | None:
    """Read at Arrow's speed a file of one whole row per line. Return None for any other."""
    if content.find(b'"', offset) >= 0:
        last_line = content[content.rfind(b"\n", 0, -1) + 1 :]
        if f'{separator} "'.encode() in content or b'\n "' in content or last_line.count(b'"') % 2:
            return None
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content).slice(offset)),
            # Arrow's thread pool would not survive a fork.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != lines:
        return None
    # Each column's chunks are let go as it is joined, so that the next one reuses their memory.
    columns = table.columns
    del table
    return [columns.pop(0).combine_chunks() for _ in names]


def _read_irregular(
    source: Source, body: bytes, separator: str, width: int, header_line: int
) -> tuple[list[pa.Array], list[int]]:
    """Read rows that may be short, end in spare separators or span lines. Return the cells and the lines."""
    rows = _rows(source, body, separator, width, header_line)
    chunks = [[from_strings([])] for _ in range(width)]
    numbers: list[int] = []
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        numbers += [line for line, _ in batch]
        for index, column in enumerate(chunks):
            column.append(from_strings([row[index] for _, row in batch]))
    return [pa.concat_arrays(column) for column in chunks], numbers


def _rows(
    source: Source, body: bytes, separator: str, width: int, header_line: int
) -> Iterator[tuple[int, list[str]]]:
    # A quote that is never closed takes the added NUL into its cell, which gives it away.
    text = itertools.chain(map(bytes.decode, io.BytesIO(body)), ["\x00"])
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = header_line + 1
    try:
        for row in reader:
            if row == ["\x00"]:
                return
            following = header_line + reader.line_num + 1
            if following > line + 1 and any(_swallows_rows(cell, separator, width) for cell in row):
                break
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{source.label}, row {line}: it has {len(row)} cells, and the header has {width}. "
                    f"Put quotes around values that hold {separator!r}, or name every column."
                )
            yield line, row + [""] * (width - len(row))
            line = following
    except csv.Error:
        pass
    raise InputError(
        f'{source.label}, row {line}: a quote (") opens a cell that does not end on this row. '
        "Close the quote or remove it."
    )


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Tell a cell opened by a stray quote from a note of several lines."""
    later = cell.split("\n")[1:]
    whole_rows = sum(line.count(separator) == width - 1 for line in later)
    return cell.endswith("\x00") or (width > 2 and whole_rows == len(later) > 0)
