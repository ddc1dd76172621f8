"""One self-contained HTML page: the recommendation, and then the evidence for it."""

import base64
import io
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from analytic import Plan, evaluate, plan
from reprieve.files.scenario import Scenario, kind_document
from reprieve.formatting import amount, interval, number, percent
from reprieve.jobs.compare import both_ways, compare
from reprieve.jobs.run import run_scenario
from reprieve.jobs.uncertainty import interval_rows, uncertainty_of
from reprieve.present import plan as describe
from reprieve.present.compare import as_text
from reprieve.present.plots.comparison import ranking
from reprieve.present.plots.curves import policy_panels
from reprieve.present.plots.fit import fit_figure
from reprieve.present.plots.style import write_figure
from simulator.parallel import Progress, choose_seed, derive_seed

_CYCLES = 4_000_000
_AVAILABILITIES = (1.0, 0.9, 0.75, 0.5, 0.25, 0.0)
_AGREEMENT = 3.3  # standard errors: exceeded by chance once in a thousand
_WORTH_MENTIONING = 0.01


def report(
    scenario: Scenario,
    *,
    kind: str | None = None,
    resamples: int | None = None,
    cycles: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> str:
    """The page for one kind of a scenario. `resamples` is for the bootstrap of a fitted item."""
    lone = scenario.without_fleet()
    seed, chosen, units = choose_seed(seed), lone.kind(kind), scenario.units
    planned = plan(chosen.item, chosen.policy)
    shown = describe.shop_floor(planned)

    def part(start: float) -> Progress | None:
        return progress and (lambda done: progress(start + done / 2))

    uncertainty = uncertainty_of(
        scenario, chosen, planned, resamples, derive_seed(seed, 0), part(0)
    )
    comparison = compare(
        chosen.item, chosen.policy, cycles=cycles, seed=derive_seed(seed, 1), progress=part(0.5)
    )
    checked = replace(lone, kinds=(replace(chosen, policy=planned.table),))
    check = run_scenario(
        checked, "kernel", cycles=cycles or _CYCLES, seed=derive_seed(seed, 2)
    ).simulation
    missed = _missed_inspections(planned, (cycles or _CYCLES) // 4 + 2, derive_seed(seed, 3))
    fleet: Any = scenario.fleet and run_scenario(scenario, seed=derive_seed(seed, 4)).simulation
    fitted = uncertainty.fitted
    z = (check.cost_rate - planned.cost_rate) / (check.std_error or planned.cost_rate)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reprieve.present"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals |= {
        "amount": amount,
        "interval": interval,
        "number": number,
        "percent": percent,
    }
    return environment.get_template("report.html").render(
        title=": ".join(filter(None, ("Replacement plan", scenario.name, chosen.name))),
        units=units,
        plan=planned,
        instruction=describe.instruction(shown.table, units),
        verdict=describe.verdict(planned, units),
        better=_better(planned, comparison.table),
        cautions=[
            *planned.notes,
            *describe.fleet_notes(scenario),
            *uncertainty.notes,
            *(fitted.warnings if fitted else ()),
            *check.warnings,
        ],
        sections=describe.sections(shown.table, units),
        rounding=describe.rounding_note(planned, shown),
        intervals=uncertainty.intervals,
        interval_rows=uncertainty.intervals and interval_rows(uncertainty.intervals, units),
        comparison=as_text(comparison.table),
        comparison_notes=comparison.notes,
        comparison_image=_image(ranking(comparison.table.assign(case=""))),
        check=check,
        z=z,
        agrees=abs(z) < _AGREEMENT,
        fleet=fleet,
        missed=[
            (percent(row.availability, 0), number(row.cost_rate), percent(row.saving))
            for row in missed.itertuples()
        ],
        missed_image=_image(
            policy_panels(
                missed, "availability", "Share of inspections that take place", ("saving",), units
            )
        ),
        fit=fitted and fitted.as_text(),
        fit_image=fitted and _image(fit_figure(fitted, chosen.item.threshold, stacked=True)),
        inputs=_inputs(scenario, planned, chosen.policy),
        seed=seed,
        version=version("reprieve"),
    )


def _image(drawing: Figure) -> str:
    content = io.BytesIO()
    write_figure(drawing, content, "png")
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()


def _better(planned: Plan, ranked: pd.DataFrame) -> Any:
    """The best policy with one inspection, if it is clearly cheaper than the plan."""
    best = ranked[ranked["policy"] == "optimal"].iloc[0]
    return dict(best) if best["saving"] > planned.saving + _WORTH_MENTIONING else None


def _missed_inspections(planned: Plan, cycles: int, seed: int) -> pd.DataFrame:
    """The same table, when fewer inspections take place than it was planned for."""
    rows = []
    for index, share in enumerate(_AVAILABILITIES):
        item = replace(planned.item, availability=share)
        under = replace(planned, item=item, evaluation=evaluate(item, planned.table))
        labels = {"case": "", "policy": planned.policy, "availability": share}
        rows.append(labels | both_ways(under, cycles, derive_seed(seed, index)))
    return pd.DataFrame(rows)


def _inputs(scenario: Scenario, planned: Plan, policy: Any) -> list[tuple[str, str]]:
    document = kind_document(planned.item, policy, units=scenario.units)
    rows = [
        (f"{section}.{key}", str(value) if isinstance(value, str | bool) else f"{value:.7g}")
        for section in ("item", "costs", "inspection", "policy", "units", "gauge")
        for key, value in document.get(section, {}).items()
        if value not in (None, "")
    ]
    return [*rows, *([("records.file", scenario.records["file"].name)] if scenario.records else [])]
