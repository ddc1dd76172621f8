"""`reprieve plan`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli.options import ItemFlags, Json, KindName, Resamples, Seed, takes_item
from experiments.cli.terminal import progress, say, show_json, show_table, warn
from experiments.io.files import writable_file
from experiments.words import Units, number, percent

if TYPE_CHECKING:
    from analytic import Plan
    from experiments.describe import ShopFloor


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
    from experiments.describe import fleet_notes, shop_floor
    from experiments.io.documents import write_document
    from experiments.io.scenario import kind_document

    scenario = item.scenario()
    if save:
        writable_file(save)
    lone = scenario.without_fleet()
    several = kind is None and len(lone.kinds) > 1 and not (save or json)
    for chosen in lone.kinds if several else [lone.kind(kind)]:
        result = plan(chosen.item, chosen.policy)
        shown, sureness = shop_floor(result), None
        if bootstrap or (scenario.records and bootstrap is None):
            from experiments.evidence import evidence_for

            with progress("Resampling") as update:
                evidence = evidence_for(scenario, chosen, result, bootstrap, seed, update)
            for note in evidence.notes:
                warn(note)
            sureness = evidence.sureness
        if json:
            show_json(
                _document(result, shown) | ({"bootstrap": asdict(sureness)} if sureness else {})
            )
        else:
            if chosen.name:
                say(chosen.name, style="bold underline")
            _show(result, shown, scenario.units)
            if sureness:
                from experiments.evidence import sureness_rows

                say(
                    f"How sure this is, from {sureness.resamples} resamples of the units (seed "
                    f"{sureness.seed}):"
                )
                show_table(("", "Plan", "95% interval"), sureness_rows(sureness, scenario.units))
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
    from experiments.describe import instruction, rounding_note, sections, verdict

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
