"""What `--help` shows beside each flag."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_BY_TYPE = {"bool": "", "int": "N", "float": "NUMBER", "Path": "PATH"}
# Long lists of choices are in the flag's text, where they can wrap.
_BY_FLAG = {
    "--format": "png|pdf|svg",
    "--decimal": ".|,",
    "--date-order": "dmy|mdy|ymd",
    "--variance-reduction": "METHOD",
    "--process": "LAW",
    "--installed": "DATE",
}


class Command(TyperCommand):
    """Names each flag's value for what it is, where Typer would show a Python type."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _name_values(self.get_params(ctx))
        super().format_help(ctx, formatter)


class Group(TyperGroup):
    """The same for the flags that come before a command."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _name_values(self.get_params(ctx))
        super().format_help(ctx, formatter)


def _name_values(parameters: list[Any]) -> None:
    for parameter in parameters:
        if parameter.param_type_name == "argument":
            parameter.display_type_rich = lambda ctx: None  # its name says it all
        elif parameter.metavar is None:
            parameter.metavar = _metavar(parameter.opts[0], parameter.bare_type())


def _metavar(flag: str, type_name: str) -> str:
    last_word = flag.rpartition("-")[2].upper()
    return _BY_FLAG.get(flag, _BY_TYPE.get(type_name, last_word))
