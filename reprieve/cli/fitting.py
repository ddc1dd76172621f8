"""The flags that `fit` and `backtest` share."""

from typing import Annotated

import typer

from analytic.model.policy import LIMITS
from reprieve.cli.options import Command, takes_flags, takes_hints
from reprieve.jobs.fitting.terms import OPERATION, TERMS

_PLAN = "For the plan"

Records = Annotated[
    list[str],
    typer.Argument(metavar="RECORDS...", help="CSV, TSV or xlsx files, or example-records."),
]
Process = Annotated[
    str | None,
    typer.Option(
        metavar="LAW",
        help="Fit just this law: gamma, inverse-gaussian, wiener or poisson. "
        "With an exponent, add -power.",
    ),
]
Allow = Annotated[
    str | None,
    typer.Option(
        metavar="LIST",
        help="What else to fit, with commas: spread, error, scale, exponent, start; or none.",
    ),
]
By = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Fit a kind for each value of this column.")
]
Threshold = Annotated[
    float | None, typer.Option(help="The reading at which a unit fails.", rich_help_panel=_PLAN)
]
PolicyName = Annotated[
    str, typer.Option("--policy", metavar="NAME", help="The policy to plan.", rich_help_panel=_PLAN)
]
Money = Annotated[
    str, typer.Option(metavar="NAME", help="The unit of money.", rich_help_panel=_PLAN)
]


def takes_settings(command: Command) -> Command:
    """Put their flags in the places of a command's `costs`, `operation`, `limits` and `hints`."""
    for decorate in (
        takes_flags("costs", TERMS, _PLAN),
        takes_flags("operation", OPERATION, "Operation"),
        takes_flags("limits", LIMITS, "Limits"),
        takes_hints(),
    ):
        command = decorate(command)
    return command
