"""The flags that several commands share, and the scenario that they describe."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analytic.model import FALLBACKS, POLICIES, PROCESSES, FieldError
from reprieve.files.hints import Hints

if TYPE_CHECKING:
    from reprieve.files.scenario import Scenario


def _count(text: str) -> int:
    """A whole number, which may be written as 1e8."""
    try:
        if (value := float(text)).is_integer():
            return int(value)
    except ValueError:
        pass
    raise typer.BadParameter(f"must be a whole number, got {text}")


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int | None, typer.Option(help="Makes the run repeatable.", show_default=False)]
Threads = Annotated[int | None, typer.Option(help="Cores to use (default: all).")]
KindName = Annotated[str | None, typer.Option("--kind", help="Which of the scenario's kinds.")]
Cycles = Annotated[
    int | None, typer.Option(metavar="N", parser=_count, help="Cycles to simulate, such as 1e8.")
]
Precision = Annotated[
    float | None, typer.Option(metavar="REL", help="Run until the 95% interval is ± this share.")
]
Engine = Annotated[
    str | None,
    typer.Option(help="kernel, fleet (SimPy; the default for a fleet) or compiled-fleet."),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a dask cluster.")]
Resamples = Annotated[
    int | None,
    typer.Option(
        "--bootstrap", metavar="N", help="Resamples of a fitted item's records (200); 0 skips them."
    ),
]
FigureFormat = Annotated[str, typer.Option("--format", help="Figures as png, pdf or svg.")]


def flag_of(field: str) -> str:
    """The flag that sets a field."""
    return f"--{field.replace('_', '-')}"


def _wear_flags() -> dict[str, tuple[type, str]]:
    laws: dict[tuple[str, str], list[str]] = {}
    for law in PROCESSES.values():
        for parameter in fields(law):
            laws.setdefault((parameter.name, parameter.metadata["help"]), []).append(law.name)
    return {name: (float, f"{', '.join(used)}: {text}.") for (name, text), used in laws.items()}


_FLAGS: dict[str, dict[str, tuple[type, str]]] = {
    "Item": {
        "process": (str, f"The wear law: {', '.join(PROCESSES)}."),
        **_wear_flags(),
        "threshold": (float, "The wear at which the item fails, w."),
        "threshold_sd": (float, "Standard deviation of a random threshold (default 0)."),
        "unit_spread": (float, "Coefficient of variation of the units' own paces (default 0)."),
        "replacement_cost": (float, "Cost of a planned replacement, C_r."),
        "failure_cost": (float, "Whole cost of a failure, C_f."),
        "inspection_cost": (float, "Cost of an inspection that takes place (default 0)."),
        "availability": (float, "Chance that a due inspection takes place (default 1)."),
        "reading_error": (float, "Standard deviation of a reading (default 0)."),
    },
    "Operation": {
        "sudden_scale": (float, "Weibull scale of failures that have nothing to do with wear."),
        "sudden_shape": (float, "Their Weibull shape (default 1)."),
        "hidden_failures": (bool, "A failure is found only by an inspection or the replacement."),
        "replacement_delay": (float, "Time from the call until the new item is in (default 0)."),
        "downtime_cost": (float, "Cost for each unit of time that a failed item is down."),
        "discount_rate": (float, "Continuous rate at which to discount costs (default 0)."),
    },
    "Policy": {
        "policy": (str, f"{', '.join(POLICIES)} (default postpone)."),
        "table": (Path, "Use the decision table in this saved plan or scenario."),
        "replace_at": (float, "Fix the black-box age."),
        "inspect_at": (float, "Fix the age of the inspection."),
        "postpone_below": (float, "Fix the reading below which to postpone, w_f."),
        "postpone_to": (float, "Fix the age to postpone to."),
        "tolerance": (float, "Violation of (15) that w_f may have (default 0.005)."),
        "level_step": (float, "Spacing of the levels tried for w_f; 0 is continuous."),
        "fallback": (str, f"After a missed inspection: {', '.join(FALLBACKS)}."),
        "retry_after": (float, "Time until a missed inspection can be tried again."),
        "max_risk": (float, "The largest share of cycles that may fail, such as 0.005."),
        "max_interval": (float, "The longest time between inspections."),
        "age_step": (float, "Keep every action at a multiple of this age."),
    },
}


@dataclass(frozen=True)
class ItemFlags:
    """A command's ITEM: a scenario file or example, flags, or a file with flags on top."""

    source: str | None
    values: dict[str, Any]

    @property
    def given(self) -> bool:
        """Whether the user described an item at all."""
        return self.source is not None or bool(self.values)

    def document(self) -> dict[str, Any]:
        """What the file says, before any flags."""
        from reprieve.files.documents import read_document
        from reprieve.files.schema import FORMAT

        if not self.given:
            raise ValueError("no item: name a scenario, such as paper-gamma, or give --process")
        return {"format": FORMAT} if self.source is None else read_document(self.source)

    def scenario(self, document: dict[str, Any] | None = None, **more: Any) -> "Scenario":
        """Lay the flags over the document. `more` holds further flags, by their field names."""
        from reprieve.files.documents import locate, with_overrides
        from reprieve.files.scenario import KEYS, build_scenario

        document = document or self.document()
        values = self.values | {name: value for name, value in more.items() if value is not None}
        table = values.pop("table", None)
        overrides = {KEYS[name]: value for name, value in values.items()}
        if table is not None:
            if any(key.startswith("policy.") for key in overrides):
                raise ValueError(f"--table {table} is a whole policy, so it takes no policy flags")
            overrides["table"] = _table_in(table)
        try:
            file = None if self.source is None else locate(self.source)
            folder = file.parent if file else Path()
            return build_scenario(with_overrides(document, overrides), folder, file)
        except FieldError as error:
            for name, key in KEYS.items():
                at_fault = f".{error.field}".endswith(f".{key}")
                if at_fault and (name in values or self.source is None):
                    raise FieldError(name, error.problem) from None
            raise ValueError(f"{self.source}: {error}") from None


def _table_in(path: Path) -> dict[str, Any]:
    from reprieve.files.documents import read_document
    from reprieve.files.schema import TableSection
    from reprieve.files.section import keyed, parse

    document = read_document(path)
    try:
        if "table" not in document:
            raise FieldError("table", "is missing")
        section = parse(TableSection, document["table"], "table")
        with keyed("table"):
            section.build()
    except FieldError as error:
        raise ValueError(f"{path}: {error}") from None
    return document["table"]


Command = Callable[..., None]


def _with_flags(
    slot: str, annotations: dict[str, Any], gather: Callable[[dict[str, Any]], Any]
) -> Callable[[Command], Command]:
    """Put many parameters in the place of one, in the signature that Typer reads."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**given: Any) -> None:
            values = {name: given.pop(name) for name in annotations}
            command(**given, **{slot: gather({k: v for k, v in values.items() if v is not None})})

        named = inspect.Parameter.KEYWORD_ONLY
        own = inspect.signature(command).parameters
        parameters = {name: parameter.replace(kind=named) for name, parameter in own.items()}
        if slot not in annotations:
            del parameters[slot]
        for name, annotation in annotations.items():
            parameters[name] = inspect.Parameter(name, named, default=None, annotation=annotation)
        vars(with_flags)["__signature__"] = inspect.Signature(list(parameters.values()))
        with_flags.__annotations__ = {name: p.annotation for name, p in parameters.items()}
        return with_flags

    return decorate


def _options(names: Iterable[str], panel: str) -> dict[str, Any]:
    known = {name: flag for flags in _FLAGS.values() for name, flag in flags.items()}
    options = {}
    for name in names:
        kind, text = known[name]
        option = typer.Option(flag_of(name), help=text, rich_help_panel=panel)
        options[name] = Annotated[kind | None, option]
    return options


def takes_flags(slot: str, names: Iterable[str], panel: str) -> Callable[[Command], Command]:
    """Put these flags of an item or a policy in the place of a dictionary of those given."""
    return _with_flags(slot, _options(names, panel), dict)


def takes_item(*, policy: bool = True) -> Callable[[Command], Command]:
    """Put the ITEM argument and its flags in the place of a command's `item: ItemFlags`."""
    about = "A scenario file, a saved plan or an example's name. Flags go on top of it."
    annotations: dict[str, Any] = {
        "item": Annotated[str | None, typer.Argument(metavar="ITEM", help=about)]
    }
    for panel in ["Item", "Operation", *["Policy"] * policy]:
        annotations |= _options(_FLAGS[panel], panel)
    return _with_flags(
        "item", annotations, lambda values: ItemFlags(values.pop("item", None), values)
    )


def takes_hints(skip: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Put the flags that say how to read records in the place of a command's `hints`."""
    annotations = {}
    for hint in fields(Hints):
        flag, text = flag_of(hint.name), hint.metadata["help"]
        if hint.name not in skip:
            option = typer.Option(flag, help=text, rich_help_panel="Reading the file")
            annotations[hint.name] = Annotated[hint.type, option]
    return _with_flags("hints", annotations, dict)
