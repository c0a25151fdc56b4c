"""CSV and its relatives: cells set apart by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

from cosimmer.errors import InputError
from cosimmer.tables.layout import HEAD_ROWS, Row, find_layout, is_comment, is_value, label_columns
from cosimmer.tables.options import TableOptions
from cosimmer.tables.raw import RawTable, mask, may_hold
from cosimmer.tables.table import Places

# A word with any unit in brackets after it, or a quoted text.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: \[[^]]*\]| \([^)]*\))?)')
_INVISIBLE = " \t\u00a0\u202f\u200b\ufeff"


def read_delimited(text: str, path: Path, options: TableOptions) -> RawTable:
    lines = list(islice(_lines(text), HEAD_ROWS + (options.header_line or 0)))
    delimiter: str | None = options.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=([,;|\t])"?\n?', lines[0], re.IGNORECASE)):
        delimiter = delimiter or declared[1]
        head = ["\n", *lines[1:]]
    else:
        head = lines
    delimiter = delimiter or _find_delimiter(head, options.decimal)
    layout = find_layout(list(_rows(head, delimiter, path)), path, "line", options.header_line)
    first = layout.first.number
    body = text[sum(map(len, lines[: first - 1])) :]
    cut = _regular_columns(body, delimiter, len(layout.first.cells))
    columns, offsets = cut or _ragged_columns(body, delimiter, path, first)
    trimmed = [pc.utf8_trim(cells, _INVISIBLE) if may_hold(cells, _INVISIBLE) else cells for cells in columns]
    return label_columns(layout, trimmed, Places(path, offsets + first), delimiter)


def split_lines(text: str) -> pa.Array:
    return pc.split_pattern(pa.array([text], pa.string()), "\n").values


def split_words(lines: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """All the words in order, and how many each line has."""
    trimmed = pc.ascii_trim_whitespace(lines)
    filled = mask(pc.greater(pc.binary_length(trimmed), 0))
    words = pc.ascii_split_whitespace(trimmed.filter(filled))
    counts = np.zeros(len(lines), np.int64)
    counts[filled] = np.diff(words.offsets.to_numpy())
    return words.values, counts


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _rows(lines: list[str], delimiter: str, path: Path, first: int = 1) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(lines, first):
            # A commented header keeps its mark, but on its first name.
            cells = _SPACED_CELL.findall(re.sub(r"^\s*(#|//|%)\s+", r"\1", line))
            yield Row(number, [quoted or bare for quoted, bare in cells])
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            yield Row(number, [cell.strip(_INVISIBLE) for cell in cells])
            number = first + reader.line_num
    except csv.Error:
        raise InputError(f"{path}, line {number}: a cell does not end. Close its quotation mark.") from None


def _find_delimiter(head: list[str], decimal: str | None) -> str:
    sample = [line for line in head if re.search(r"\d", line) and not is_comment(line.lstrip('" '))]
    sample = ([line for line in sample if re.match(r"""[\s"',;|]*[-+−.]?\d""", line)] or sample)[-20:]
    unquoted = [re.sub(r'"[^"]*"', "0", line).strip(" \n") for line in sample]

    def splits(delimiter: str) -> bool:
        return 2 * sum(delimiter in line for line in unquoted) > len(unquoted)

    def gives_values(delimiter: str | None) -> bool:
        cells = (cell.strip() for line in unquoted for cell in line.split(delimiter))
        return all(not cell or is_value(cell) for cell in cells)

    candidates = [mark for mark in ";|\t," if splits(mark)]
    if decimal == "," and "," in candidates and not any('"' in line for line in sample):
        candidates.remove(",")
    if candidates[:2] == ["\t", ","] and all(",\t" in line for line in unquoted):
        return ","
    # A semicolon stands for no delimiter at all in a file of one column.
    best = candidates[0] if candidates else ";"
    if best not in candidates and splits(" "):
        return ";" if all(is_value(line) and ":" in line for line in unquoted) else " "
    return " " if best in "\t," and not gives_values(best) and gives_values(None) else best


def _regular_columns(body: str, delimiter: str, width: int) -> tuple[list[pa.Array], np.ndarray] | None:
    """The quick way, where every line of data has the same number of cells."""
    if delimiter == " " or ('"' in body and f'{delimiter} "' in body):
        return None
    skipped = []

    def skip_comment(row: pa.csv.InvalidRow) -> str:
        if row.number is None or not (is_comment(row.text) or not row.text.strip(delimiter + _INVISIBLE)):
            return "error"
        skipped.append(row.number - 1)
        return "skip"

    names = [str(position) for position in range(width)]
    data = body.encode()
    try:
        table = read_csv(
            pa.py_buffer(data),
            ReadOptions(column_names=names, use_threads=False, block_size=min(len(data) + 1, 2**30)),
            ParseOptions(delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=skip_comment),
            ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    count = table.num_rows + len(skipped)
    if b'"' in data and count != data.count(b"\n") + (not data.endswith(b"\n")):
        return None
    columns = [cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks() for cells in table.columns]
    return columns, np.delete(np.arange(count), skipped)


def _ragged_columns(body: str, delimiter: str, path: Path, first: int) -> tuple[list[pa.Array], np.ndarray]:
    if '"' in body:
        lines = io.StringIO(body).readlines()
        rows = list(_rows(lines, delimiter, path, first))
        for row in rows:
            if any("\n" in cell and delimiter in cell for cell in row.cells):
                raise InputError(f"{path}, line {row.number}: a cell runs on. Close its quotation mark.")
        cells = pa.array([cell for row in rows for cell in row.cells], pa.string())
        counts = np.array([len(row.cells) for row in rows])
        offsets = np.array([row.number - first for row in rows])
    else:
        texts = split_lines(body)
        offsets = np.arange(len(texts))
        if delimiter == " ":
            cells, counts = split_words(texts)
        else:
            split = pc.split_pattern(texts, delimiter)
            cells, counts = split.values, np.diff(split.offsets.to_numpy())
    starts = np.cumsum(counts) - counts
    if delimiter == " ":
        counts = _even_counts(cells, starts, counts, Places(path, offsets + first))
    if counts.max() * len(counts) > 100 * len(cells) + 1_000_000:
        raise Places(path, offsets + first).fault(
            int(counts.argmax()), "it has far more cells than the others."
        )
    columns = [
        cells.take(pa.array(starts + position, mask=counts <= position)).fill_null("")
        for position in range(counts.max())
    ]
    return columns, offsets


def _even_counts(cells: pa.Array, starts: np.ndarray, counts: np.ndarray, places: Places) -> np.ndarray:
    """Between spaces nothing shows which cell is the missing one, so only a remark may differ in length."""
    width = counts[0]
    for row in np.flatnonzero((counts != width) & (counts > 0)):
        if is_value(cells[starts[row]].as_py()):
            raise places.fault(
                row,
                f"there are {counts[row]} cells, but {width} in {places.name(0)}. Write NaN for a gap.",
            )
    return np.minimum(counts, width)
