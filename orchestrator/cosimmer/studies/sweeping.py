"""Sweeps: a table of cases, crossed with a grid of levels, crossed with a sample of distributions."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from cosimmer.errors import InputError
from cosimmer.studies import plots
from cosimmer.studies.case_table import read_cases
from cosimmer.studies.cases import Case
from cosimmer.studies.factors import Factor
from cosimmer.studies.request import Confidence, Count, Request, read_request
from cosimmer.studies.runner import Runner
from cosimmer.studies.setup import Setup, grid, grid_size, set_up
from cosimmer.studies.study import CASES, Analysis, Study, conduct
from cosimmer.system.loading import SystemSource
from cosimmer.system.sources import Progress


class SweepRequest(Request):
    kind = "sweep"

    cases: Any = None
    samples: Count | None = None
    method: Literal["latin-hypercube", "monte-carlo"] = "latin-hypercube"
    confidence: Confidence = 0.95


def sweep(
    system: SystemSource,
    *,
    vary: Mapping[str, Any] | None = None,
    cases: Any = None,
    samples: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Study:
    """Run a system, or a study file, for many values.

    `vary` gives, by `component.parameter`, `economics.key`, `run.key`, `swap.component` or `system`,
    either levels (`[1, 2]`, `"1..2:5"`), which form a grid, or a range or distribution (`"1..2"`,
    `"normal(5, 1)"`), of which `samples` are drawn. `cases` is a table with a row for each case: a file,
    a DataFrame or dictionaries.

    `options` are the command's, such as `set`, `swap`, `stop`, `output`, `workers`, `scheduler`, `timeout`,
    `seed`, `method` and `confidence`. With `output`, files are written and the study can resume.
    A case that fails is recorded as such. Raises InputError for bad input.
    """
    request = read_request(
        SweepRequest, system, {"vary": vary, "cases": cases, "samples": samples, **options}
    )
    request.limit(grid_size(request.vary) * (request.samples or 1))
    table = None if request.cases is None else read_cases(request.cases)
    file = Path(request.cases).resolve() if isinstance(request.cases, str | PathLike) else None
    if file and request.output and file == (request.output / CASES).resolve():
        raise InputError(f"The study would overwrite its own list of cases, {file}. Choose another folder.")
    request.limit(grid_size(request.vary) * (request.samples or 1) * (len(table.places) if table else 1))
    setup = set_up(request, request.vary, progress, table, file.parent if file else None)

    rows: list[Case] = table.cases(setup.targets) if table else [{}]
    points = grid({name: factor.levels for name, factor in setup.factors.items() if factor.levels})
    drawn = _draw([factor for factor in setup.factors.values() if not factor.levels], request)
    every = [{**row, **point, **sample} for row in rows for point in points for sample in drawn]
    labels = [label for label in table.labels for _ in range(len(points) * len(drawn))] if table else []
    keys = ("samples", "method", "seed") if request.samples else ()
    definition = setup.definition(*keys)
    definition["the list of cases"] = hashlib.sha256(json.dumps(rows).encode()).hexdigest()

    def work(runner: Runner) -> None:
        runner.expected = len(every)
        runner.evaluate(every)

    def analyse(found: pd.DataFrame) -> Analysis:
        failed = int((found["status"] == "failed").sum())
        warnings = list(table.warnings) if table else []
        if not request.samples:
            return Analysis(pd.DataFrame(), lambda: plots.of_grid(setup, found), {}, warnings, not failed)
        if failed:
            warnings.append(f"The statistics leave out {failed:,} failed cases, and may be biased by that.")
        groups = [found[first : first + len(drawn)] for first in range(0, len(found), len(drawn))]
        fixed = [name for name in ("label", *setup.targets) if name in found and name not in drawn[0]]
        findings = _statistics(setup, groups, fixed, request.confidence)
        return Analysis(
            findings,
            lambda: plots.of_samples(setup, groups, fixed, findings, request.confidence),
            {key: getattr(request, key) for key in (*keys, "confidence")},
            warnings,
            not failed,
        )

    return conduct(setup, definition, work, analyse, labels)


def _draw(factors: Sequence[Factor], request: SweepRequest) -> list[Case]:
    if factors and not request.samples:
        raise InputError(
            f"vary {factors[0].name}: a range or a distribution needs --samples N. "
            "For evenly spaced values, write LOW..HIGH:COUNT."
        )
    if not request.samples:
        return [{}]
    if not factors:
        raise InputError("--samples needs something to draw from, such as LOW..HIGH or normal(MEAN, SD).")
    import numpy as np
    from scipy.stats import qmc

    generator = np.random.default_rng(request.seed)
    if request.method == "latin-hypercube":
        shares = qmc.LatinHypercube(len(factors), rng=generator).random(request.samples)
    else:
        shares = generator.random((request.samples, len(factors)))
    return cases_at(factors, shares)


def cases_at(factors: Sequence[Factor], shares: Any) -> list[Case]:
    """A case for each row of a sample of the unit cube."""
    columns = [factor.quantiles(shares[:, index]) for index, factor in enumerate(factors)]
    names = [factor.name for factor in factors]
    return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]


def _statistics(
    setup: Setup, groups: Sequence[pd.DataFrame], fixed: Sequence[str], confidence: float
) -> pd.DataFrame:
    from cosimmer.studies.statistics import describe

    return pd.DataFrame(
        {name: group[name].iloc[0] for name in fixed} | {"figure": figure, **describe(values, confidence)}
        for group in groups
        for figure in setup.figures_in(group)
        if len(values := group[figure].dropna())
    )
