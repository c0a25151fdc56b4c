"""`cosimmer regress`."""

from contextlib import closing
from pathlib import Path
from textwrap import indent
from typing import Annotated

import typer

from cosimmer.cli.console import EXIT_BAD_INPUT, EXIT_DIFFERS, EXIT_FAILED, EXIT_INTERRUPTED, complain, warn


def command(
    suite: Annotated[Path, typer.Argument(help="A TOML file of cases.")],
    update: Annotated[
        bool, typer.Option("--update", help="Accept the results as the new references.")
    ] = False,
    case: Annotated[list[str] | None, typer.Option(metavar="PATTERN", help="Run only these cases.")] = None,
    workers: Annotated[
        int | None, typer.Option("--workers", "-j", min=1, help="Cases at once; by default one a core.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="For junit.xml and report.html; runs/regress-SUITE by default.",
        ),
    ] = None,
) -> None:
    """Run a suite of cases and hold each against its reference."""
    from cosimmer.results.folder import check_destination
    from cosimmer.studies.pool import available_cores
    from cosimmer.studies.regression.output import tally, write_junit, write_suite_page
    from cosimmer.studies.regression.suite import Suite, accept, idle_tolerances, run_cases, select

    loaded = Suite(suite)
    names = select(loaded, case or ())
    folder = output or Path("runs", f"regress-{suite.stem}")
    check_destination(folder, ())
    verdicts = []
    running = run_cases(
        loaded, names, workers=workers or available_cores(), update=update, keep_in=folder / "cases"
    )
    try:
        with closing(running):
            for verdict in running:
                verdicts.append(verdict)
                print(f"{verdict.status:8} {verdict.case}: {verdict.headline}", flush=True)
                if details := verdict.details:
                    print(indent(details, " " * 9), flush=True)
    except KeyboardInterrupt:
        complain("Interrupted. No reference was changed.")
        raise typer.Exit(EXIT_INTERRUPTED) from None
    warn(*idle_tolerances(loaded, verdicts))
    verdicts.sort(key=lambda verdict: names.index(verdict.case))
    write_junit(folder / "junit.xml", suite.stem, verdicts)
    write_suite_page(folder / "report.html", suite.name, verdicts)
    print(f"\n{tally(verdicts)}.\nReport: {folder / 'report.html'}    JUnit: {folder / 'junit.xml'}")

    statuses = {verdict.status for verdict in verdicts}
    if statuses & {"failed", "invalid"}:
        if update:
            complain(
                "No reference was changed, as not every case ran. Mend those, or choose others with --case."
            )
        raise typer.Exit(EXIT_BAD_INPUT if statuses == {"invalid"} else EXIT_FAILED)
    if update:
        warn(*accept(loaded, verdicts))
        if stored := sum(bool(verdict.new_reference) for verdict in verdicts):
            print(f"Stored {stored} reference{'s' * (stored != 1)} in {loaded._references}.")
    if any(verdict.status != "passed" and not verdict.new_reference for verdict in verdicts):
        if update:
            complain("A case differs from a `reference` of its own, which --update does not replace.")
        raise typer.Exit(EXIT_DIFFERS)
