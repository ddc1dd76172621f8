"""One self-contained HTML page: the recommendation, and then the evidence for it."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from reprieve import __version__
from reprieve.files.scenario import kind_document
from reprieve.files.writing import guarding, writable_file, write_text
from reprieve.formatting import amount, interval, number, one_in, percent
from reprieve.jobs.report import Assessment, assess
from reprieve.jobs.subject import Subject, scenario_of
from reprieve.present import compare, fit, plan, run, table, uncertainty
from reprieve.present.blocks import Table
from reprieve.present.plots import fleet
from reprieve.present.plots.comparison import ranking
from reprieve.present.plots.curves import policy_panels
from reprieve.present.plots.fit import fit_figure
from reprieve.present.plots.plan import draw_plan
from reprieve.present.plots.style import figure, write_figure
from simulator.parallel import Progress, choose_seed


def report(
    scenario: Subject,
    *,
    kind: str | None = None,
    out: str | Path | None = None,
    resamples: int | None = None,
    cycles: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> str:
    """The page for one kind of a scenario. It is also written to `out`.

    `resamples` is for the bootstrap of a fitted item.
    """
    with guarding():
        scenario, seed = scenario_of(scenario), choose_seed(seed)
        path = writable_file(Path(out)) if out else None
        text = page(assess(scenario, kind, resamples, cycles, seed, progress))
        if path:
            write_text(path, text)
    return text


def page(found: Assessment) -> str:
    """An assessment as HTML."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reprieve.present"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals |= {
        each.__name__: each for each in (amount, interval, number, one_in, percent)
    }
    return environment.get_template("report.html").render(
        title=": ".join(filter(None, ("Replacement plan", found.scenario.name, found.kind.name))),
        found=found,
        plan=found.plan.printed,
        units=found.plan.units,
        version=__version__,
        inputs=_inputs(found),
        **_recommendation(found),
        **_checks(found),
        **_fleet(found),
        **_records(found),
    )


def _image(drawing: Figure) -> str:
    content = io.BytesIO()
    write_figure(drawing, content, "png")
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()


def _recommendation(found: Assessment) -> dict[str, Any]:
    planned, printed, units = found.plan, found.plan.printed, found.plan.units
    with figure(6.5, 3.4) as drawing:
        draw_plan(printed, units, drawing.subplots())
    return {
        "instruction": table.instruction(printed.table, units),
        "cost": plan.cost_sentence(printed, units),
        "risk": plan.risk_sentence(printed),
        "cautions": [*planned.notes, *planned.left_out, *found.check.warnings],
        "sections": table.sections(printed.table, units),
        "rounding": plan.rounding_note(planned, printed),
        "plan_image": _image(drawing),
    }


def _checks(found: Assessment) -> dict[str, Any]:
    ranked, missed = found.comparison.table, found.missed
    parts = {
        "comparison": compare.ranking_table(ranked),
        "comparison_image": _image(ranking(ranked.assign(case=""))),
        "missed": None,
    }
    if missed is None:
        return parts
    axis = "Share of inspections that take place"
    rows = [
        (percent(row.availability, 0), number(row.cost_rate), percent(row.saving))
        for row in missed.itertuples()
    ]
    drawing = policy_panels(missed, "availability", axis, ("saving",), found.plan.units)
    return parts | {
        "missed": Table((axis, "Cost rate", "Saving"), rows),
        "missed_image": _image(drawing),
    }


def _fleet(found: Assessment) -> dict[str, Any]:
    result, units = found.fleet, found.scenario.units
    if result is None:
        return {}
    return {
        "fleet_blocks": list(run.describe_fleet(result, units)),
        "costs_image": _image(fleet.costs_figure(fleet.cost_parts(result), units)),
        "forecast_image": _image(fleet.forecast_figure(result.periods, units)),
    }


def _records(found: Assessment) -> dict[str, Any]:
    known = found.plan.uncertainty
    fitted, intervals = (known.fitted, known.intervals) if known else (None, None)
    parts: dict[str, Any] = {
        "intervals": intervals,
        "fit": fitted and list(fit.describe_fit(fitted)),
    }
    if intervals:
        rows = uncertainty.interval_rows(intervals, found.plan.units)
        parts["interval_table"] = Table(("", "Plan", "95% interval"), rows)
    if fitted:
        parts["fit_image"] = _image(fit_figure(fitted, found.kind.item.threshold, stacked=True))
    return parts


def _inputs(found: Assessment) -> Table:
    document = kind_document(found.kind.item, found.kind.policy, units=found.plan.units)
    if not found.kind.item.sudden_scale:
        del document["item"]["sudden_shape"]
    rows = [
        (f"{section}.{key}", _spelt(value))
        for section in ("item", "costs", "inspection", "policy", "units", "gauge")
        for key, value in document.get(section, {}).items()
        if value or key == "availability"  # any other key that is left out is zero, or off
    ]
    if records := found.scenario.records:
        rows.append(("records.file", records["file"].name))
    return Table(("Key", "Value"), rows, text_columns=2)


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_spelt(each)}" for key, each in value.items())
    return str(value) if isinstance(value, str | bool) else f"{value:.7g}"
