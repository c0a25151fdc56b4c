"""A list of cases from a table: a column for each varied name, a row for each case."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from cosimmer.errors import InputError
from cosimmer.fmi.model import Value
from cosimmer.studies.case_file import LABELS, REMARKS, read_case_file
from cosimmer.studies.cases import Case
from cosimmer.studies.factors import read_value
from cosimmer.studies.subject import Target

_TOTALS = ("total", "totals", "sum")


@dataclass(frozen=True)
class CaseTable:
    columns: Mapping[str, list[Value | None]]
    """None for an empty cell, which leaves the system's own value."""
    places: list[str]
    labels: list[str] = field(default_factory=list)
    units: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def cases(self, targets: Mapping[str, Target]) -> list[Case]:
        rows: list[dict[str, Value]] = [{} for _ in self.places]
        faults = []
        for name, cells in self.columns.items():
            for row, place, cell in zip(rows, self.places, cells, strict=True):
                try:
                    if cell is not None:
                        row[name] = read_value(targets[name], self._with_unit(cell, targets[name]))
                except ValueError as error:
                    faults.append(f"{place}: {name}: {error}")
                    break
        if faults:
            raise InputError(*faults)
        return list(rows)

    def _with_unit(self, cell: Value, target: Target) -> Value:
        if isinstance(cell, float) and target.variable.kind == "string":
            return f"{cell:.15g}"
        unit = self.units.get(target.name)
        return f"{cell} {unit}" if unit and isinstance(cell, int | float) else cell


def read_cases(source: Any) -> CaseTable:
    """From a file, a DataFrame or a list of dictionaries."""
    if isinstance(source, str | PathLike):
        return _table(*read_case_file(Path(source)))
    rows = source.to_dict("records") if hasattr(source, "columns") else source
    if not isinstance(rows, list | tuple) or not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError("cases: give a file, a DataFrame or a list of dictionaries, with at least one case.")
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {str(name): [row.get(name) for row in rows] for name in names}
    places = [f"cases, row {number}" for number in range(1, len(rows) + 1)]
    return _table(columns, places, {}, ())


def _table(
    columns: Mapping[str, list[Any]],
    places: list[str],
    units: Mapping[str, str],
    warnings: tuple[str, ...],
) -> CaseTable:
    values = {name: _cells(cells) for name, cells in columns.items() if name.lower() not in REMARKS}
    labels = _take_labels(values)
    gaps = [(place, name) for row, place in enumerate(places) for name in values if values[name][row] is None]
    if gaps:
        place, name = gaps[0]
        others = f", as in {len(gaps) - 1:,} more empty cells" if gaps[1:] else ""
        warnings += (f"{place}: {name} has no value, so the system's own is used{others}.",)
    if labels and labels[-1].lower() in _TOTALS:
        warnings += (f"{places[-1]}: the row '{labels[-1]}' was run as a case.",)
    return CaseTable(values, places, labels, units, warnings)


def _cells(values: Iterable[Any]) -> list[Value | None]:
    plain = (value.item() if hasattr(value, "item") else value for value in values)
    return [
        None
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value))
        else (value if isinstance(value, int | float) else str(value))
        for value in plain
    ]


def _take_labels(columns: dict[str, list[Value | None]]) -> list[str]:
    header = next((name for name in columns if name.lower() in LABELS), None)
    cells = columns.pop(header) if header else []
    return [
        f"{cell:.15g}" if isinstance(cell, float) else str(number if cell is None else cell)
        for number, cell in enumerate(cells, 1)
    ]
