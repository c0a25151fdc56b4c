"""Reading a million rows and writing results, in CPU time against pandas on the same data."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from cosimmer.fmi.table import read_table_model
from cosimmer.results.formats import write_signals
from tools.benchmarks import Row

ROWS = 1_000_000


def _seconds(work: Callable[[], object], repeats: int = 2) -> float:
    spans = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        spans.append(time.process_time() - start)
    return min(spans)


def _files(plain: str) -> Iterator[tuple[str, bytes, dict[str, object]]]:
    """Each with the settings that pandas must be told, and Cosimmer finds."""
    header, _, body = plain.partition("\n")
    european = plain.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    yield "CSV", plain.encode(), {}
    yield (
        "CSV with decimal commas",
        european.encode("cp1252"),
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
    )
    yield "UTF-16 with tabs", plain.replace(",", "\t").encode("utf-16"), {"sep": "\t", "encoding": "utf-16"}
    modelica = f"#1\ndouble load({ROWS},4)\n{body.replace(',', ' ')}"
    yield "Modelica text", modelica.encode(), {"sep": r"\s+", "skiprows": 2, "header": None}
    minutes = np.datetime64("2024-01-01T00:00") + np.arange(ROWS)
    rests = [line.partition(",")[2] for line in body.splitlines()]
    for name, spell, order in (
        ("ISO", str, "ISO8601"),
        ("day-first", lambda day: f"{day[8:10]}/{day[5:7]}/{day[:4]} {day[11:]}", "%d/%m/%Y %H:%M"),
    ):
        lines = (
            f"{spell(day)},{rest}" for day, rest in zip(minutes.astype(str).tolist(), rests, strict=True)
        )
        yield (
            f"{name} dates",
            "\n".join([header, *lines]).encode(),
            {"parse_dates": [0], "date_format": order},
        )


def rows() -> Iterator[Row]:
    values = np.random.default_rng(1).normal(300, 50, (ROWS, 3))
    frame = pd.DataFrame(values, pd.Index(np.arange(ROWS) * 60.0, name="time"), ["T [°C]", "power", "flow"])
    with TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        part = frame[: ROWS // 10]
        ours, theirs = (
            _seconds(lambda: write_signals(path, lambda: [part], {})),
            _seconds(lambda: part.to_csv(path)),
        )
        yield Row("Writing results.csv", "time over pandas'", ours / theirs, at_most=1)

        write_signals(path, lambda: [frame.round(3)], {})
        for name, content, settings in _files(path.read_text("utf-8")):
            path.write_bytes(content)
            ours = _seconds(lambda: read_table_model(path, {}, 0, 1))
            theirs = _seconds(partial(pd.read_csv, path, **settings))
            detail = f"{ours:.2f} s against {theirs:.2f} s"
            yield Row(f"A million rows, {name}", "time over pandas'", ours / theirs, at_most=3, detail=detail)
