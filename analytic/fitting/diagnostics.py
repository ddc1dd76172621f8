"""Signs that a fitted law does not describe the records. Each is tested at the 1% level."""

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from analytic.fitting.increments import Increments
from analytic.model import WearLaw

_LEVEL = 0.01
# With enough readings any flaw is significant, so it must also be large enough to matter.
_LEAST_CORRELATION, _LEAST_EXCESS = 0.05, 1.2


def trend_with_age(data: Increments, steady: WearLaw) -> int:
    """1 if rises grow with age beyond what a steady law allows, −1 if they shrink, else 0."""
    scores, ages = ndtri(data.probabilities(steady)), np.log(data.age + data.duration / 2)
    if scores.size < 5 or np.ptp(ages) < 1e-9 or np.ptp(scores) == 0:
        return 0
    correlation = np.corrcoef(scores, ages)[0, 1]
    significant = 2 * ndtr(-abs(correlation) * np.sqrt(scores.size - 1)) < _LEVEL
    return int(np.sign(correlation)) if significant and abs(correlation) > _LEAST_CORRELATION else 0


def excess_between_units(data: Increments, wear: WearLaw) -> float | None:
    """How many times more the units' total wear varies than the law says, if significantly."""
    scores = ndtri(data.whole_lives().probabilities(wear))
    if scores.size < 3:
        return None
    excess = float(np.var(scores, ddof=1))
    significant = chdtrc(scores.size - 1, excess * (scores.size - 1)) < _LEVEL
    return excess if significant and excess > _LEAST_EXCESS else None
