"""Reads a heliostat field's efficiency table, and works out what its angles mean.

Few files declare their convention. The ranges of the angles tell the layout, and the efficiencies
are the witness: they must fall towards the horizon, and be no worse with the sun on the equator's side.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosimmer_fmus import ComponentError
from cosimmer_fmus.sources.text_files import Row, read_text, split_rows

Array = NDArray[np.float64]

SKY_AXES = ("azimuth-elevation", "azimuth-zenith", "elevation-azimuth", "zenith-azimuth")
CLOCK_AXES = ("declination-hour", "ecliptic-hour")
AZIMUTH_ZEROS = ("north", "south", "equator")

_DECLARATION = re.compile(r"^\s*(?:double|float)\s+(\w+)\s*\(\s*(\d+)[\s,]+(\d+)\s*\).*$", re.MULTILINE)
_NAMED_ANGLES = {"azimuth": r"azi?m?", "zenith": r"zen", "elevation": r"el(ev|$|[^a-z])|alt"}
_MOST_POINTS = 3000
# A smaller difference in efficiency between two parts of the sky proves nothing.
_TELLING = 0.01


class FieldTable(NamedTuple):
    """Points in degrees: azimuth clockwise from north and elevation, or else the two angles of `axes`."""

    axes: str
    first: Array
    second: Array
    efficiency: Array
    reading: str
    """What the file was taken for."""
    inferred: bool
    """Whether any of that was neither declared in the file nor set."""


class _Raw(NamedTuple):
    first: Array
    second: Array
    efficiency: Array
    is_matrix: bool
    axes: str = ""
    azimuth_zero: str = ""


def read_field_table(
    path: str | Path, latitude: float, axes: str = "auto", azimuth_zero: str = "auto", name: str = ""
) -> FieldTable:
    text = read_text(path)
    raw = _read_modelica(text, name) if _DECLARATION.search(text) else _read_rows(split_rows(text))
    _check_efficiencies(raw.efficiency)
    if max(abs(raw.first).max(), abs(raw.second).max()) < 6.3:
        raise ComponentError("its angles look like radians. Convert them to degrees")
    axes = raw.axes if axes == "auto" else axes
    inferred = not axes
    axes = axes or _infer_axes(raw)
    first, second = (f"{angle} angle" if angle == "hour" else angle for angle in axes.split("-"))
    first = first.replace("ecliptic", "ecliptic longitude")
    reading = f"rows of {first}, columns of {second}" if raw.is_matrix else f"points of {first} and {second}"
    if axes in CLOCK_AXES:
        _check_within(raw.first, -90, 90, first)
        _check_within(raw.second, -180, 180, second)
        return FieldTable(axes, raw.first, raw.second, raw.efficiency, reading, inferred)

    azimuth, height = (raw.first, raw.second) if first == "azimuth" else (raw.second, raw.first)
    _check_within(azimuth, -180, 360, "azimuth")
    _check_within(height, 0, 90, "zenith" if "zenith" in axes else "elevation")
    elevation = 90 - height if "zenith" in axes else height
    azimuth_zero = raw.azimuth_zero if azimuth_zero == "auto" else azimuth_zero
    if not azimuth_zero:
        azimuth_zero, inferred = _infer_zero(raw, axes, azimuth, elevation, latitude), True
    side = "south" if azimuth_zero == "equator" and latitude >= 0 else azimuth_zero
    reading += f", azimuth 0 at {'north and west positive' if side == 'equator' else side}"
    from_north = _from_north(azimuth, azimuth_zero, latitude)
    return FieldTable(SKY_AXES[0], from_north, elevation, raw.efficiency, reading, inferred)


def _read_modelica(text: str, name: str) -> _Raw:
    found = list(_DECLARATION.finditer(text))
    tables = {}
    for declaration, end in zip(found, [*(later.start() for later in found[1:]), len(text)], strict=True):
        lines_before = "\n" * text.count("\n", 0, declaration.end())
        rows = split_rows(lines_before + re.sub(r"[,;\t]", " ", text[declaration.end() : end]))
        tables[declaration[1]] = rows, (int(declaration[2]), int(declaration[3]))
    if not name and len(tables) > 1 and "optics" not in tables:
        if not any(_holds_efficiencies(rows) for rows, _ in tables.values()):
            _check_efficiencies(_read_rows(tables[found[0][1]][0]).efficiency)
        raise ComponentError(f"it holds the tables {', '.join(tables)}. Set table_name to one of them")
    name = name or ("optics" if "optics" in tables else found[0][1])
    if name not in tables:
        raise ComponentError(f"it has no table '{name}', only {', '.join(tables)}")
    rows, declared = tables[name]
    if len(rows) != declared[0] or len(rows[0].cells) != declared[1]:
        raise ComponentError(
            f"'{name}' is declared with {declared[0]} rows of {declared[1]} values, "
            f"but has {len(rows)} rows of {len(rows[0].cells) if rows else 0}"
        )
    return _read_rows(rows)


def _holds_efficiencies(rows: list[Row]) -> bool:
    try:
        _check_efficiencies(_read_rows(rows).efficiency)
    except ComponentError:
        return False
    return True


def _read_rows(rows: list[Row]) -> _Raw:
    top = next((i for i, row in enumerate(rows) if row.is_numeric and len(row.cells) > 2), len(rows))
    headings, rows = rows[:top], rows[top:]
    if len(rows) < 3:
        raise ComponentError(
            "it holds no field table. Expected are rows of azimuth, zenith and efficiency, or a matrix of "
            "efficiencies with angles along its first row and column"
        )
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise ComponentError(
                f"line {row.line} has {len(row.cells)} values, but line {rows[0].line} has {width}"
            )
    body = np.array([row.numbers() for row in rows[1:]])
    top_row = np.array([rows[0].number(column) for column in range(1, width)])
    if width == 3 and not (top_row[1] > 1 and body[:, 1:].max() <= 1):
        return _read_points(np.array([row.numbers() for row in rows]), headings)
    if abs(body).max() <= 1 or not (_is_monotonic(top_row) and _is_monotonic(body[:, 0])):
        cause = "it looks like a flux map" if abs(body).max() <= 1 else "it is no table of efficiencies"
        raise ComponentError(
            f"{cause}: its {width} columns have no ordered angles along the first row and column. "
            "Use the field's efficiency table, which SAM calls eta_map or opteff_table"
        )
    first, second = np.meshgrid(body[:, 0], top_row, indexing="ij")
    return _Raw(first.ravel(), second.ravel(), body[:, 1:].ravel(), is_matrix=True)


def _is_monotonic(values: Array) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _read_points(points: Array, headings: list[Row]) -> _Raw:
    if len(points) > _MOST_POINTS and len(np.unique(points[:, 0])) > _MOST_POINTS / 10:
        raise ComponentError(
            f"it has {len(points)} scattered points, and at most {_MOST_POINTS} can be fitted"
        )
    names = next(([cell.lower() for cell in row.cells] for row in headings[::-1] if _angles_in(row)), [])
    angles = _angles_in(Row(0, names))
    if not angles:
        return _Raw(points[:, 0], points[:, 1], points[:, 2], is_matrix=False)
    first, second = sorted(angles, key=lambda angle: angles[angle])
    efficiency = points[:, 3 - sum(angles.values())]
    zero = re.search(r"north|south", names[angles["azimuth"]])
    return _Raw(
        points[:, angles[first]], points[:, angles[second]], efficiency, False, f"{first}-{second}",
        zero[0] if zero else "",
    )  # fmt: skip


def _angles_in(heading: Row) -> dict[str, int]:
    """The columns of the azimuth and of one more angle, if the heading names them."""
    angles = {
        angle: column
        for column, cell in enumerate(heading.cells)
        for angle, pattern in _NAMED_ANGLES.items()
        if re.search(rf"(^|[^a-z]|sun|solar)({pattern})", cell.lower())
    }
    named = len(heading.cells) == 3 and "azimuth" in angles and len(angles) == len(set(angles.values())) == 2
    return angles if named else {}


def _check_efficiencies(efficiency: Array) -> None:
    if efficiency.max() > 1:
        raise ComponentError(
            f"it holds values above 1 (up to {efficiency.max():g}), and an efficiency is a fraction. "
            "Divide per cent by 100; a table of flux or power cannot be used"
        )
    if efficiency.min() < 0:
        raise ComponentError(f"it holds negative efficiencies (down to {efficiency.min():g})")
    if not efficiency.any():
        raise ComponentError("all its efficiencies are zero")


def _check_within(angles: Array, lowest: float, highest: float, what: str) -> None:
    if angles.min() < lowest - 0.5 or angles.max() > highest + 0.5:
        raise ComponentError(
            f"its {what} would run from {angles.min():g} to {angles.max():g}°, "
            f"outside {lowest} to {highest}°. Check the setting axes"
        )


def _infer_axes(raw: _Raw) -> str:
    first_is_height, second_is_height = (a.min() >= 0 and a.max() <= 90 for a in (raw.first, raw.second))
    if first_is_height != second_is_height:
        height = raw.first if first_is_height else raw.second
        rise = np.polyfit(height, raw.efficiency, 1)[0] * np.ptp(height) if np.ptp(height) else 0.0
        # Where the efficiencies are level, the layouts' own habits hold: SAM's lists have the zenith.
        is_elevation = rise > 0 if abs(rise) > _TELLING else raw.is_matrix
        angle = "elevation" if is_elevation else "zenith"
        return f"{angle}-azimuth" if first_is_height else f"azimuth-{angle}"
    if raw.is_matrix and raw.first.min() < 0 and raw.second.min() < 0:
        reach = abs(raw.first).max()
        if 20 <= reach <= 30:
            return "declination-hour"
        if 60 <= reach <= 90:
            return "ecliptic-hour"
    raise ComponentError(
        f"its angles, {raw.first.min():g} to {raw.first.max():g}° by {raw.second.min():g} to "
        f"{raw.second.max():g}°, could be read in more than one way. "
        f"Set axes to one of {', '.join(SKY_AXES + CLOCK_AXES)}"
    )


def _infer_zero(raw: _Raw, axes: str, azimuth: Array, elevation: Array, latitude: float) -> str:
    remedy = "Set azimuth_zero to north, south or equator"
    if azimuth.min() < 0 and azimuth.max() <= 180.5:
        zero = "equator" if raw.is_matrix and axes.endswith("azimuth") else "south"
    elif azimuth.min() >= 0 and azimuth.max() > 180.5:
        zero = "north"
    else:
        raise ComponentError(
            f"an azimuth from {azimuth.min():g} to {azimuth.max():g}° does not tell where 0 lies. {remedy}"
        )
    towards_equator = np.cos(np.radians(_from_north(azimuth, zero, latitude))) * (-1 if latitude >= 0 else 1)
    low = np.cos(np.radians(elevation))
    # The field's preference, apart from the fall towards the horizon.
    terms = np.column_stack([np.ones_like(low), low, low**4, low**16, towards_equator * low])
    if abs(latitude) > 10 and np.linalg.lstsq(terms, raw.efficiency, rcond=None)[0][-1] < -_TELLING:
        raise ComponentError(
            f"its range suggests azimuth 0 at {'the ' if zero == 'equator' else ''}{zero}, but the field "
            f"would then do best with the sun on the pole's side of this site (latitude {latitude:g}°). "
            f"Either 0 lies opposite, or it was laid out for the other hemisphere. {remedy}"
        )
    return zero


def _from_north(azimuth: Array, zero: str, latitude: float) -> Array:
    if zero == "equator" and latitude < 0:
        return -azimuth % 360
    return (azimuth + (0 if zero == "north" else 180)) % 360
