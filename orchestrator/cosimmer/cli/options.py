"""Arguments that several commands share."""

from collections.abc import Sequence
from typing import Annotated

import typer

from cosimmer.errors import InputError

SystemArgument = Annotated[
    str,
    typer.Argument(
        metavar="SYSTEM",
        help="A bundled plant, a .toml, .ssp or .ssd file, OspSystemStructure.xml or one .fmu.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="COMPONENT.PARAMETER=VALUE", help="Override a value; units are allowed."),
]
SwapOption = Annotated[
    list[str] | None, typer.Option("--swap", metavar="COMPONENT=FILE.fmu", help="Replace a component.")
]
StopOption = Annotated[str | None, typer.Option(metavar="TIME", help="Stop time, such as 7200 or '2 h'.")]
StepOption = Annotated[str | None, typer.Option(metavar="TIME", help="A fixed step.")]
ToleranceOption = Annotated[float | None, typer.Option(help="Relative tolerance of error-controlled steps.")]


def assignments(option: str, texts: Sequence[str] | None) -> dict[str, str]:
    """`NAME=VALUE` arguments as a dictionary."""
    pairs = [text.partition("=") for text in texts or ()]
    faults = [f"{option} {name}: write NAME=VALUE." for name, equals, _ in pairs if not equals]
    if faults:
        raise InputError(*faults)
    return {name.strip(): value.strip() for name, _, value in pairs}
