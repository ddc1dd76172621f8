"""The `reprieve` command in full: the product's commands, and the research's."""

from experiments.support.commands import benchmark, study, validate
from reprieve.cli.app import add_commands, app, main, run

__all__ = ["app", "main", "run"]

add_commands(validate, study, benchmark)
