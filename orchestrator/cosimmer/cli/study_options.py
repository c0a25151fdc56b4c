"""What `sweep`, `optimize` and `sensitivity` share."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosimmer.cli.console import EXIT_FAILED, EXIT_INTERRUPTED, complain, print_table, progress_bar, warn
from cosimmer.cli.options import assignments
from cosimmer.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from cosimmer.studies.study import Study

_RUNNING = "Running the cases"
_MOST_FAILURES = 5
_MOST_ROWS = 40
MOST_FIGURES = 6

Source = Annotated[
    str, typer.Argument(metavar="SYSTEM|STUDY", help="A bundled plant, a system file, or a study file.")
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="DIR", help="The study's folder; an unfinished one there resumes."
    ),
]
Figures = Annotated[
    list[str] | None, typer.Option("--figure", metavar="NAME", help="Analyse and plot only these figures.")
]
Seed = Annotated[int | None, typer.Option(help="Of the random numbers; 0 by default.")]
Confidence = Annotated[float | None, typer.Option(help="Level of the intervals; 0.95 by default.")]
Workers = Annotated[
    int | None,
    typer.Option("--workers", "-j", help="Local processes; one a core by default.", rich_help_panel=_RUNNING),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=_RUNNING)
]
Timeout = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Give up on a case that takes longer.", rich_help_panel=_RUNNING),
]
Restart = Annotated[
    bool, typer.Option("--restart", help="Discard the folder's finished cases.", rich_help_panel=_RUNNING)
]
RetryFailed = Annotated[
    bool, typer.Option("--retry-failed", help="Run the failed cases again.", rich_help_panel=_RUNNING)
]
MaxCases = Annotated[
    int | None, typer.Option(help="Refuse a larger study; 100,000 by default.", rich_help_panel=_RUNNING)
]


def vary_option(help_text: str) -> Any:
    names = "NAME is component.parameter, economics.key, run.key, swap.component or system."
    return typer.Option("--vary", metavar="NAME=VALUES", help=f"{help_text} {names}")


def carry_out(
    function: Callable[..., "Study"], parameters: dict[str, Any], show_findings: Callable[["Study"], None]
) -> None:
    """`parameters` are the command's, which but for the system are the function's keywords."""
    source = parameters.pop("system")
    parameters["set"] = parameters.pop("set_values")
    for key in {"set", "swap", "vary", "for_each"} & set(parameters):
        option, texts = f"--{key.replace('_', '-')}", parameters[key] or ()
        parameters[key] = assignments(option, texts)
        if key in ("vary", "for_each") and len(parameters[key]) < len(texts):
            raise InputError(f"{option} gives the same name twice. List its values once, as A,B,C.")
    stem = Path(source).stem if Path(source).suffix else source
    name = re.sub(r"[^\w.-]+", "-", f"{stem}-{function.__name__}").strip("-.")
    folder = parameters["output"] = parameters["output"] or Path("runs", name)
    try:
        with progress_bar() as show:
            study = function(
                source, progress=_also_in_a_pipe(show), **{k: v for k, v in parameters.items() if v != []}
            )
    except KeyboardInterrupt:
        complain(f"Interrupted. The finished cases are in {folder}; the same command resumes.")
        raise typer.Exit(EXIT_INTERRUPTED) from None
    show_findings(study)
    summary = study.summary
    warn(*summary["warnings"])
    failed = study.cases[study.cases["status"] == "failed"]["cause"]
    report = warn if summary["status"] == "ok" else complain
    report(*(f"Case {number} failed: {cause}" for number, cause in failed[:_MOST_FAILURES].items()))
    counts = {"failed": len(failed), "from an earlier run": summary["resumed"]}
    details = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
    simulations = f"{summary['simulations']:,} simulation{'s' * (summary['simulations'] != 1)}"
    print(f"\n{summary['cases']:,} case{'s' * (summary['cases'] != 1)}{details}; {simulations}.")
    print(f"Cases: {folder / 'cases.csv'}    Report: {folder / 'report.html'}")
    if summary["status"] != "ok":
        raise typer.Exit(EXIT_FAILED)


def _also_in_a_pipe(show: Callable[[str, float | None], None]) -> Callable[[str, float | None], None]:
    """A log has no progress bar, but must say why nothing happens."""
    said: set[str] = set()

    def shown(activity: str, fraction: float | None) -> None:
        if activity.startswith("Waiting") and activity not in said:
            said.add(activity)
            warn(f"{activity}.")
        show(activity, fraction)

    return shown


def print_frame(study: "Study", frame: "pd.DataFrame", columns: Sequence[str], title: str = "") -> None:
    units = study.summary["units"]
    shown = frame[[name for name in dict.fromkeys(columns) if name in frame]][:_MOST_ROWS]
    header = [f"{name} ({units[name]})" if units.get(name) and "." in name else name for name in shown]
    if len(shown):
        print_table(header, shown.astype(object).where(shown.notna(), None).itertuples(index=False), title)
    if len(frame) > _MOST_ROWS:
        print(f"and {len(frame) - _MOST_ROWS:,} more")


def varied_names(study: "Study") -> list[str]:
    return list(study.cases.columns[: study.cases.columns.get_loc("status")])
