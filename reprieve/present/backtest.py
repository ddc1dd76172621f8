"""A back-test in words."""

import math
from collections.abc import Iterator

from reprieve.formatting import labelled, number, percent
from reprieve.jobs.backtest import PERCENTILES, Backtest, Fold
from reprieve.present.blocks import Block, Heading, Table


def describe_backtest(result: Backtest) -> Iterator[Block]:
    """The verdict, the figures beside the promise and a fixed age, and how they were had."""
    judged = result.replay
    yield Heading(_verdict(result))
    yield (
        f"Each of {len(result.folds)} plans was fitted without some units, and followed along "
        f"their real paths: {judged.units:,} lives in all. They cost "
        f"{number(result.cost_over_naive, 3)} times as much as the best fixed age from the same "
        "training units."
    )
    costs = judged.promised_cost_rate, judged.cost_rate, judged.fixed.cost_rate
    failures = number(judged.expected_failures, 2), judged.failures, judged.fixed.failed.sum()
    yield Table(
        ("", "Promised", "Plan", "Fixed age"),
        [
            ("Failures", *map(str, failures)),
            (labelled("Cost", result.gauge.rate), *map(number, costs)),
        ],
    )
    yield from _coverage(result)
    yield _folds(result)
    yield (
        "Between readings, wear is taken to go straight on the fitted scale and clock. A life ends "
        "at its recorded failure, or where its readings, less their likely error, first cross the "
        "threshold. No inspection is missed, and costs are not discounted."
    )
    if judged.unfinished:
        yield (
            f"The records of {judged.unfinished:,} lives stop before their plan does. Each counts "
            "for the time that was seen, and for that share of its replacement's cost."
        )


def _verdict(result: Backtest) -> str:
    if result.replay.refuted:
        return f"The held-out units refute the plan as {result.replay.flaw}."
    if result.refuted:
        return (
            f"The records refute the plan: in {result.fell_back} of {len(result.folds)} folds no "
            "model held, and a fixed age was followed."
        )
    if result.replay.too_short:
        return "The records are too short to judge the plan."
    return "The held-out units bear the plan out."


def _coverage(result: Backtest) -> Iterator[str]:
    forecasts = result.forecasts
    below = [(p, forecasts.share_below(p)) for p in PERCENTILES]
    known = [f"{percent(share, 0)} (for {p:.0%})" for p, share in below if share >= 0]
    if known:
        yield (
            f"In {forecasts.percentile.size:,} forecasts of remaining life, the share of lives "
            f"that fell short of each percentile was {', '.join(known)}."
        )
    if not math.isnan(result.coverage):
        yield f"So the 80% bands cover {percent(result.coverage, 0)}."


def _folds(result: Backtest) -> Table:
    rows = [
        (
            _followed(fold),
            f"{fold.replay.units:,}",
            f"{fold.replay.failures:,}",
            number(fold.replay.cost_rate),
            number(fold.naive_age, 3),
        )
        for fold in result.folds
    ]
    return Table(("Fold's model", "Lives", "Failures", "Cost rate", "Fixed age"), rows)


def _followed(fold: Fold) -> str:
    age, law = fold.choice.fixed_age, fold.choice.chosen.fit.name
    model = f"none held; age {number(age)}" if age else law.replace("+", " + ")  # so that it wraps
    return f"{fold.kind}: {model}" if fold.kind else model
