"""`reprieve fit`"""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analytic.model import FieldError, Item, Policy, positive
from reprieve.cli.options import Json, takes_hints
from reprieve.cli.terminal import say, show_json, show_table, warn
from reprieve.files.writing import writable_file
from reprieve.formatting import printable
from reprieve.units import Units

if TYPE_CHECKING:
    from reprieve.jobs.fit import FittedRecords


def _for_scenario(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="For the scenario")


@takes_hints()
def command(
    records: Annotated[
        str, typer.Argument(metavar="RECORDS", help="A CSV, TSV or xlsx file, or example-records.")
    ],
    hints: dict[str, Any],
    process: Annotated[
        str | None, typer.Option(help="Use this law, not the best: a wear law, or gamma-power.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The scenario file to write.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="The figure to write (default: beside the scenario).")
    ] = None,
    threshold: Annotated[float | None, _for_scenario("The reading at which a unit fails.")] = None,
    replacement_cost: Annotated[
        float | None, _for_scenario("Cost of a planned replacement.")
    ] = None,
    failure_cost: Annotated[float | None, _for_scenario("Whole cost of a failure.")] = None,
    inspection_cost: Annotated[float | None, _for_scenario("Cost of an inspection.")] = None,
    availability: Annotated[
        float | None, _for_scenario("Chance that an inspection takes place.")
    ] = None,
    policy: Annotated[str, _for_scenario("The policy to plan.")] = "postpone",
    money: Annotated[str, _for_scenario("The name of the unit of money.")] = "",
    json: Json = False,
) -> None:
    """Fit the wear laws to inspection records, and write a scenario."""
    from analytic import plan
    from reprieve.jobs.fit import fit_records
    from reprieve.records.cells import locate

    chosen, source = Policy(policy), locate(records)
    plot = plot or (out.with_name(f"{out.stem}-fit.png") if out and out.name else None)
    for path in filter(None, (out, plot)):
        if writable_file(path).resolve() == source.resolve():
            raise ValueError(f"{path} is the records file, which would be overwritten")
    fitted = fit_records(source, process, **hints)
    units = replace(fitted.records.units, money=money)
    values = {
        "replacement_cost": replacement_cost,
        "failure_cost": failure_cost,
        "inspection_cost": inspection_cost,
        "availability": availability,
    }
    values = {"threshold": _threshold(threshold, units, needed=bool(out)), **values}
    given: dict[str, Any] = {name: value for name, value in values.items() if value is not None}
    missing = [f"--{name.replace('_', '-')}" for name in list(values)[:3] if name not in given]
    for name in given.keys() & {"replacement_cost", "failure_cost"}:
        positive(name, given[name])
    # Stand-ins for what is missing let the rest be checked now.
    cost = given.get("replacement_cost", given.get("failure_cost", 2.0) / 2)
    item = Item(
        fitted.wear,
        **{
            "threshold": 10 * fitted.wear.dispersion,
            "replacement_cost": cost,
            "failure_cost": 2 * cost,
        }
        | given,
    )
    warnings = [*fitted.warnings, *([] if missing else fitted.reach_warnings(plan(item, chosen)))]

    if plot:
        from reprieve.present.plots.fit import fit_figure
        from reprieve.present.plots.style import save_figure

        save_figure(fit_figure(fitted, given.get("threshold")), plot)
    if out:
        _write_scenario(out, source, fitted, given | {"policy": policy}, units, hints)
    if json:
        ranking = [{"law": fit.name, **_described(fit)} for fit in fitted.fits]
        show_json(_described(fitted.best) | {"fits": ranking, "warnings": warnings})
    else:
        data = fitted.records.increments()
        say(
            (
                f"The {fitted.best.name} law is fitted to {data.rise.size:,} rises in "
                f"{data.lives:,} lives of units."
            ),
            style="bold",
        )
        show_table(*fitted.as_text(), text_columns=2)
    for warning in warnings:
        warn(warning)
    if out:
        warn(
            f"{out} and {plot}"
            + f". Commands that read it still need {', '.join(missing)}." * bool(missing),
            "Saved",
        )
    elif not json:
        say(
            "Add --out SCENARIO.toml, with --threshold and the costs, to write a scenario and a "
            "figure."
        )


def _threshold(reading: float | None, units: Units, needed: bool) -> float | None:
    """The wear at failure, which a scenario holds, from the reading at failure."""
    if not (units.new or units.falls):
        if reading is not None:
            positive("threshold", reading)
        return reading
    if (reading is None and needed) or (reading is not None and not units.wear_at(reading) > 0):
        side = "below" if units.falls else "above"
        problem = (
            f"must be the reading at which a unit fails, {side} the {units.new:g} of a new one"
        )
        raise FieldError("threshold", f"{problem}, got {'none' if reading is None else reading}")
    return None if reading is None else float(f"{units.wear_at(reading):.12g}")


def _described(fit: Any) -> dict[str, Any]:
    own = {key: value for key, value in asdict(fit).items() if key not in ("name", "wear")}
    return {"process": fit.wear.name, **own, "aic": fit.aic}


def _write_scenario(
    path: Path,
    source: Path,
    fitted: "FittedRecords",
    values: dict[str, Any],
    units: Units,
    hints: dict[str, Any],
) -> None:
    from reprieve.files.documents import EXAMPLES, write_document
    from reprieve.files.scenario import document_of

    values = {"process": fitted.wear.name, **fitted.best.parameters, **values}
    document = document_of(values, printable(source.stem), units)
    try:
        file = (
            source.stem
            if source.parent == EXAMPLES
            else Path(os.path.relpath(source, path.parent)).as_posix()
        )
    except ValueError:  # on another Windows drive
        file = str(source.resolve())
    document["records"] = {"file": file, **hints}
    comment = (
        f"The {fitted.best.name} law, fitted to {source.name}. The threshold is wear since new."
    )
    write_document(path, document, comment)
