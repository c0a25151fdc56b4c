"""`cosimmer optimize`."""

from typing import TYPE_CHECKING, Annotated

import typer

from cosimmer.cli import options
from cosimmer.cli import study_options as shared

if TYPE_CHECKING:
    from cosimmer.studies.study import Study


def command(
    system: shared.Source,
    vary: Annotated[
        list[str] | None, shared.vary_option("LOW..HIGH for bounds, or A,B,C for choices.")
    ] = None,
    minimize: Annotated[
        str | None, typer.Option("--minimize", "--minimise", metavar="FIGURE", help="Make this least.")
    ] = None,
    maximize: Annotated[
        str | None, typer.Option("--maximize", "--maximise", metavar="FIGURE", help="Make this greatest.")
    ] = None,
    constraints: Annotated[
        list[str] | None,
        typer.Option("--constraint", metavar="'FIGURE<=VALUE'", help="A limit on a figure, with <= or >=."),
    ] = None,
    for_each: Annotated[
        list[str] | None, typer.Option(metavar="NAME=A,B,C", help="Search anew for each of these values.")
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(help="The most cases in a search; 10, and 25 for each varied name, by default."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="hybrid|global|local", help="Over the whole range, near the start, or both in turn."
        ),
    ] = None,
    batch: Annotated[int | None, typer.Option(help="Cases proposed at once; 4 by default.")] = None,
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
    """Find the values that make a figure least or greatest, within limits on other figures."""
    parameters = dict(locals())
    from cosimmer.studies.optimizing import optimize

    shared.carry_out(optimize, parameters, _show)


def _show(study: "Study") -> None:
    settings = study.summary["settings"]
    objective = settings.get("minimize") or settings["maximize"]
    limited = [constraint.rsplit(" ", 2)[0] for constraint in settings["constraints"]]
    chosen = study.summary["figures"] if len(study.summary["figures"]) <= shared.MOST_FIGURES else []
    columns = [
        "case",
        *shared.varied_names(study),
        objective,
        *limited,
        *chosen,
        *["feasible"] * bool(limited),
    ]
    title = f"{'Least' if 'minimize' in settings else 'Greatest'} {objective}"
    shared.print_frame(study, study.findings, columns, title)
