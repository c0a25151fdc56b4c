"""Sensitivity: which inputs matter, one at a time or, by Sobol's and Morris's methods, all at once."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from cosimmer.errors import InputError
from cosimmer.studies import plots
from cosimmer.studies.cases import Case
from cosimmer.studies.factors import Factor
from cosimmer.studies.request import Confidence, Request, read_request
from cosimmer.studies.runner import Runner
from cosimmer.studies.setup import Setup, set_up
from cosimmer.studies.study import Analysis, Study, conduct
from cosimmer.studies.sweeping import cases_at
from cosimmer.system.loading import SystemSource
from cosimmer.system.sources import Progress

Row = dict[str, Any]
_SAMPLES = {"sobol": 256, "morris": 20}
_MORRIS_LEVELS = 4
_WIDE_INTERVAL = 0.2


class SensitivityRequest(Request):
    kind = "sensitivity"

    method: Literal["tornado", "sobol", "morris"] = "tornado"
    samples: Annotated[int, Field(ge=2)] | None = None
    confidence: Confidence = 0.95


def sensitivity(
    system: SystemSource,
    *,
    vary: Mapping[str, Any] | None = None,
    method: str | None = None,
    figures: Sequence[str] | str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Study:
    """Rank inputs by their effect on figures, for a system or a study file.

    `vary` gives each input's range (`"1..2"`, `"±20%"`), distribution or levels. `method` is `tornado`,
    which moves one input at a time from the system's own values, `sobol` or `morris`; the last two take
    `samples` and `seed`. The result's `findings` has a row for each figure and input, largest effect first.
    For other `options`, see `sweep`.
    """
    given = {"vary": vary, "method": method, "figures": figures, **options}
    request = read_request(SensitivityRequest, system, given)
    if request.method == "tornado" and request.samples:
        raise InputError("A tornado takes no samples. Choose --method sobol or morris.")
    setup = set_up(request, request.vary, progress)
    if not setup.subject.figures:
        raise InputError("The system has no figures to analyse. Define some in its [figures] table.")
    method_used = _Tornado(setup, request) if request.method == "tornado" else _Global(setup, request)

    def work(runner: Runner) -> None:
        runner.expected = len(method_used.cases)
        runner.evaluate(method_used.cases)

    def analyse(found: pd.DataFrame) -> Analysis:
        notes: list[str] = []
        findings = pd.DataFrame(
            {"figure": figure, **row}
            for figure in setup.figures_in(found)
            for row in method_used.rows(figure, found[figure].to_numpy(), notes.append)
        )
        return Analysis(
            findings,
            lambda: plots.of_sensitivity(setup, request.method, findings),
            {"method": request.method, **method_used.settings},
            list(dict.fromkeys(notes)),
            bool((found["status"] == "ok").all()),
        )

    keys = ("method",) if request.method == "tornado" else ("method", "samples", "seed")
    return conduct(setup, setup.definition(*keys), work, analyse)


class _Tornado:
    """The first case is the system as it is; each other moves one input."""

    def __init__(self, setup: Setup, request: SensitivityRequest) -> None:
        self.settings: dict[str, Any] = {}
        self._values = {
            name: self._tried(factor, request.confidence) for name, factor in setup.factors.items()
        }
        self.cases: list[Case] = [{}, *({name: v} for name, values in self._values.items() for v in values)]
        request.limit(len(self.cases))

    @staticmethod
    def _tried(factor: Factor, confidence: float) -> Sequence[Any]:
        tail = 0.0 if factor.is_bounded else (1 - confidence) / 2
        return factor.levels or factor.quantiles([tail, 1 - tail])

    def rows(self, figure: str, found: np.ndarray, note: Callable[[str], None]) -> list[Row]:
        base, rest = found[0], iter(found[1:])
        if np.isnan(found).any():
            note(f"Where a case has no {figure}, its side of the bar and the swing are left empty.")
        rows = []
        for name, values in self._values.items():
            results = [next(rest) for _ in values]
            low, high = 0, len(values) - 1
            if len(values) > 2:  # of many levels, the two with the most extreme effects
                low, high = sorted((int(np.argmin(results)), int(np.argmax(results))))
            rows.append(
                {"input": name, "low": values[low], "high": values[high], "base": base}
                | {"at_low": results[low], "at_high": results[high], "swing": float(np.ptp([base, *results]))}
            )
        return sorted(rows, key=lambda row: -math.inf if math.isnan(row["swing"]) else -row["swing"])


class _Global:
    """Samples the unit cube in blocks. A block is of use only if all its cases have the figure."""

    def __init__(self, setup: Setup, request: SensitivityRequest) -> None:
        self._request, self._is_sobol = request, request.method == "sobol"
        factors = list(setup.factors.values())
        samples = request.samples or _SAMPLES[request.method]
        self._block = len(factors) + (2 if self._is_sobol else 1)
        request.limit(samples * self._block)
        if self._is_sobol and samples & (samples - 1):
            lower = 2 ** (samples.bit_length() - 1)
            raise InputError(
                f"Sobol's method needs a power of two for samples, such as {lower} or {2 * lower}."
            )
        if len(factors) < 2:
            raise InputError(f"--method {request.method} ranks two or more inputs. Vary another.")
        self.settings = {"samples": samples, "seed": request.seed, "confidence": request.confidence}
        self._names = list(setup.factors)
        self._problem = {"num_vars": len(factors), "names": self._names, "bounds": [[0, 1]] * len(factors)}
        if self._is_sobol:
            from SALib.sample import sobol

            self._cube = shares = sobol.sample(
                self._problem, samples, calc_second_order=False, seed=request.seed
            )
        else:
            from SALib.sample import morris

            self._cube = morris.sample(self._problem, samples, _MORRIS_LEVELS, seed=request.seed)
            # An unbounded distribution has no ends, so its levels are the middles of equally likely parts.
            middles = (self._cube * (_MORRIS_LEVELS - 1) + 0.5) / _MORRIS_LEVELS
            shares = np.where([factor.is_bounded for factor in factors], self._cube, middles)
        self.cases = cases_at(factors, np.clip(shares.round(14), 0, 1))

    def rows(self, figure: str, found: np.ndarray, note: Callable[[str], None]) -> list[Row]:
        is_whole = np.isfinite(found.reshape(-1, self._block)).all(axis=1)
        if is_whole.sum() < 2:
            note(f"Too few cases have {figure} to rank its inputs.")
            return []
        if not is_whole.all():
            note(
                f"{(~is_whole).sum()} of {len(is_whole)} samples are left out for a case that failed "
                "or lacks a figure, which may bias the indices."
            )
        kept = np.repeat(is_whole, self._block)
        if np.ptp(found[kept]) <= 1e-12 * np.abs(found[kept]).max():
            if figure in self._request.figures:
                note(f"{figure} is the same in every case.")
            return []
        with warnings.catch_warnings(action="ignore"):
            rows = list(self._indices(self._cube[kept], found[kept]))
        if self._is_sobol and max(row["total_margin"] for row in rows) > _WIDE_INTERVAL:
            note(f"Some indices are uncertain by more than {_WIDE_INTERVAL}. Take more samples.")
        return sorted(rows, key=lambda row: -row["total" if self._is_sobol else "mu_star"])

    def _indices(self, cube: np.ndarray, found: np.ndarray) -> Iterator[Row]:
        # To SALib's analysis a seed of 0 is no seed.
        shared = {"conf_level": self._request.confidence, "seed": self._request.seed + 1}
        if self._is_sobol:
            from SALib.analyze import sobol

            indices = sobol.analyze(self._problem, found, calc_second_order=False, **shared)
            keys = {
                "first_order": "S1",
                "first_order_margin": "S1_conf",
                "total": "ST",
                "total_margin": "ST_conf",
            }
        else:
            from SALib.analyze import morris

            indices = morris.analyze(self._problem, cube, found, num_levels=_MORRIS_LEVELS, **shared)
            keys = {"mu_star": "mu_star", "mu_star_margin": "mu_star_conf", "mu": "mu", "sigma": "sigma"}
        for index, name in enumerate(self._names):
            yield {"input": name, **{column: float(indices[key][index]) for column, key in keys.items()}}
