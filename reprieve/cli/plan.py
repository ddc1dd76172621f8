"""`reprieve plan`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reprieve.cli.options import ItemFlags, Json, KindName, Resamples, Seed, takes_item
from reprieve.cli.terminal import progress, say, show_json, show_table, warn
from reprieve.files.writing import writable_file
from reprieve.formatting import number, percent
from reprieve.units import Units

if TYPE_CHECKING:
    from analytic import Plan
    from reprieve.present.plan import ShopFloor


@takes_item()
def command(
    item: ItemFlags,
    kind: KindName = None,
    save: Annotated[Path | None, typer.Option(help="Save the plan, as TOML or .json.")] = None,
    bootstrap: Resamples = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Work out a policy: what to do, what it costs and what it saves."""
    from analytic import plan
    from reprieve.files.documents import write_document
    from reprieve.files.scenario import kind_document
    from reprieve.present.plan import fleet_notes, shop_floor

    scenario = item.scenario()
    if save:
        writable_file(save)
    lone = scenario.without_fleet()
    several = kind is None and len(lone.kinds) > 1 and not (save or json)
    for chosen in lone.kinds if several else [lone.kind(kind)]:
        result = plan(chosen.item, chosen.policy)
        shown, intervals = shop_floor(result), None
        if bootstrap or (scenario.records and bootstrap is None):
            from reprieve.jobs.uncertainty import uncertainty_of

            with progress("Resampling") as update:
                uncertainty = uncertainty_of(scenario, chosen, result, bootstrap, seed, update)
            for note in uncertainty.notes:
                warn(note)
            intervals = uncertainty.intervals
        if json:
            show_json(
                _document(result, shown) | ({"bootstrap": asdict(intervals)} if intervals else {})
            )
        else:
            if chosen.name:
                say(chosen.name, style="bold underline")
            _show(result, shown, scenario.units)
            if intervals:
                from reprieve.jobs.uncertainty import interval_rows

                say(
                    f"How sure this is, from {intervals.resamples} resamples of the units (seed "
                    f"{intervals.seed}):"
                )
                show_table(("", "Plan", "95% interval"), interval_rows(intervals, scenario.units))
        if save:
            document = kind_document(result.item, result.table, scenario.name, scenario.units)
            write_document(save, document, f"A plan under the {result.policy} policy.")
            warn(str(save), "Saved")
    for note in fleet_notes(scenario):
        warn(note, "Note")


def _document(plan: "Plan", shown: "ShopFloor") -> dict[str, Any]:
    own = {key: getattr(plan, key) for key in ("inspect_at", "postpone_below", "postpone_to")}
    return {
        "policy": plan.policy,
        "saving": plan.saving,
        **asdict(plan.evaluation),
        "black_box": asdict(plan.black_box),
        **{key: value for key, value in own.items() if value is not None},
        "notes": plan.notes,
        "table": asdict(plan.table),
        "rounded": asdict(shown),
    }


def _show(plan: "Plan", shown: "ShopFloor", units: Units) -> None:
    from analytic import evaluate
    from analytic.model import DecisionTable, Step
    from reprieve.present.plan import instruction, rounding_note, sections, verdict

    say(instruction(shown.table, units), style="bold")
    for line in (verdict(plan, units), *plan.notes):
        say(line)
    for section in sections(shown.table, units):
        say()
        say(f"{section.title}:")
        show_table(section.header, section.rows, text_columns=3, last_blank=False)
    if note := rounding_note(plan, shown):
        say()
        say(note)
    rivals = {plan.policy: plan.evaluation}
    rivals.setdefault("black-box", evaluate(plan.item, DecisionTable(Step(plan.black_box.age))))
    per = units.per_time
    show_table(
        ("Policy", "Cost rate", "Saving", "Mean cycle", f"Failures {per}", f"Inspections {per}"),
        [
            (
                name,
                number(figures.cost_rate, 6),
                percent(1 - figures.cost_rate / plan.black_box.cost_rate),
                *map(number, (figures.mean_cycle, figures.failure_rate, figures.inspection_rate)),
            )
            for name, figures in rivals.items()
        ],
    )
