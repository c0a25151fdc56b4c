"""`cosimmer sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosimmer.cli import options
from cosimmer.cli import study_options as shared

if TYPE_CHECKING:
    from cosimmer.studies.study import Study


def command(
    system: shared.Source,
    vary: Annotated[
        list[str] | None,
        shared.vary_option("A,B,C or LOW..HIGH:COUNT for a grid; LOW..HIGH or normal(MEAN,SD) to sample."),
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with a row for each case.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(help="How many to draw from ranges and distributions.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="latin-hypercube|monte-carlo", help="How samples are drawn.")
    ] = None,
    confidence: shared.Confidence = None,
    output: shared.Output = None,
    figures: shared.Figures = None,
    seed: shared.Seed = None,
    set_values: options.SetOption = None,
    swap: options.SwapOption = None,
    stop: options.StopOption = None,
    step: options.StepOption = None,
    tolerance: options.ToleranceOption = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    timeout: shared.Timeout = None,
    restart: shared.Restart = False,
    retry_failed: shared.RetryFailed = False,
    max_cases: shared.MaxCases = None,
) -> None:
    """Run a system over a grid, a list of cases or a random sample."""
    parameters = dict(locals())
    from cosimmer.studies.sweeping import sweep

    shared.carry_out(sweep, parameters, _show)


def _show(study: "Study") -> None:
    names, statistics = shared.varied_names(study), study.findings
    if len(statistics):
        columns = [*names, "figure", "mean", "mean_low", "mean_high", "lower", "median", "upper"]
        varying = statistics[statistics["lower"] != statistics["upper"]]
        share = f"{100 * study.summary['settings']['confidence']:g} %"
        title = (
            f"The mean with its {share} confidence interval, and the range that holds {share} of the cases"
        )
        shared.print_frame(study, varying if len(varying) else statistics, columns, title)
    else:
        figures = study.summary["figures"][: shared.MOST_FIGURES]
        shared.print_frame(study, study.cases.reset_index(), ["case", *names, "status", *figures])
