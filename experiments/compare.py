"""Every policy on the paper's cases, ranked, with free inspections and with priced ones."""

from dataclasses import replace

import pandas as pd

from experiments.support.study import Study, script
from reprieve.formatting import percent
from reprieve.jobs.compare import compare
from simulator.parallel import derive_seed

_PRICE = 0.02  # of an inspection in the study's second pair of cases, as a share of C_r


def run(study: Study) -> None:
    """As a study: the paper's cases with free inspections and with priced ones, or the user's."""
    from reprieve.present.plots.comparison import ranking

    cases, tables = study.cases, []
    if study.scenario is None:
        cases |= {
            f"{name}, inspection {_PRICE}": replace(item, inspection_cost=_PRICE)
            for name, item in cases.items()
        }
    for index, (name, item) in enumerate(cases.items()):
        result = compare(
            item, cycles=study.cycles, seed=derive_seed(study.seed, index), progress=study.progress
        )
        tables.append(result.table.assign(case=name)[["case", *result.table]])
        savings = zip(result.table["policy"], result.table["saving"], strict=True)
        study.find(
            f"{name}: "
            + ", ".join(f"{policy} {percent(saving)}" for policy, saving in savings)
            + "."
        )
    table = pd.concat(tables)
    study.save("compare", table, ranking(table))


if __name__ == "__main__":
    script("study", "compare")
