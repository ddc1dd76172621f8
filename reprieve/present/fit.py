"""A fit in words."""

from reprieve.jobs.fit import FittedRecords
from reprieve.present.blocks import Table


def ranking_table(fitted: FittedRecords) -> Table:
    """The models that were fitted, best first."""
    return Table(*fitted.as_text(), text_columns=2)
