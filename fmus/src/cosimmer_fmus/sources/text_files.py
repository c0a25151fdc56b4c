"""Users' text tables, in whatever encoding and with whatever separator they were saved."""

import codecs
import csv
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cosimmer_fmus import ComponentError

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# A spreadsheet's #N/A or #DIV/0! is a faulty cell, not a comment.
_COMMENT = re.compile(r"(^|\s)#(?!N/?[ADV]\b|[A-Z/0]+[!?]).*")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_numeric(self) -> bool:
        """Whether it is meant as data: a faulty cell does not turn a row of numbers into a heading."""
        return 2 * len(self.numeric_columns) > len(self.cells)

    @property
    def numeric_columns(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if _NUMBER.fullmatch(cell)]

    def number(self, column: int) -> float:
        cell = self.cells[column] if column < len(self.cells) else ""
        if not (_NUMBER.fullmatch(cell) and math.isfinite(float(cell))):
            found = f"'{cell[:30]}' is not a number" if cell else "a value is missing"
            raise ComponentError(f"line {self.line}, column {column + 1}: {found}")
        return float(cell)

    def numbers(self) -> list[float]:
        return [self.number(column) for column in range(len(self.cells))]


@contextmanager
def faults_of(path: str | Path) -> Iterator[None]:
    """Put the file's name in front of whatever is wrong with it."""
    try:
        yield
    except ComponentError as error:
        raise ComponentError(f"{path}: {error}") from None
    except OSError as error:
        raise ComponentError(f"{path} cannot be read: {error.strerror}") from None


def read_text(path: str | Path) -> str:
    data = Path(path).read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        text = data.decode("utf-8-sig", errors="replace")  # only ASCII carries meaning
    if "\0" in text:
        raise ComponentError("it is not a text file. Save it as CSV")
    if not text.strip(" \t\r\n\ufeff"):
        raise ComponentError("it is empty")
    return re.sub(r"\r+\n?", "\n", text).replace("\u2212", "-").replace("\ufeff", "").rstrip("\x1a")


def split_rows(text: str, separator: str | None = None) -> list[Row]:
    """Without comments and trailing empty cells. Beside another separator, a comma is a decimal mark."""
    lines = [
        (number, line)
        for number, whole in enumerate(text.split("\n"), 1)
        if (line := _COMMENT.sub("", whole).rstrip()) and not re.match(r'"?sep=', line)
    ]
    if separator is None:
        separator = _separator_of([line for _, line in lines[-20:]])
    rows = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=separator)) if separator else line.split()
        except csv.Error as error:
            raise ComponentError(f"line {number}: {error}") from None
        cells = [cell.strip().strip('"') for cell in cells]
        if separator != "," and "," in line:
            cells = [re.sub(r"^([-+]?\d+),(?=\d)", r"\1.", cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def _separator_of(lines: list[str]) -> str:
    """Empty for any white space."""
    for separator in ";|":
        if 2 * sum(separator in line for line in lines) > len(lines):
            return separator
    if any("\t" in line for line in lines) and not any(re.search(r",\s", line) for line in lines):
        return "" if any(re.search(r"\d +[-\d]|\t\t", line) for line in lines) else "\t"
    return "," if any("," in line for line in lines) else ""
