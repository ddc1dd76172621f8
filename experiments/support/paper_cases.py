"""The paper's six cases, and the numbers that its Tables 1 to 4 print for them."""

from typing import NamedTuple

from analytic.model import Gamma, Item, Poisson


class PaperCase(NamedTuple):
    """`printed` holds T*, (1), T*_wf, (23) and (28)."""

    name: str
    item: Item
    printed: tuple[float, float, float, float, float]


def _poisson(rate: float, *printed: float) -> PaperCase:
    return PaperCase._make((f"Poisson λ={rate:g}", Item(Poisson(rate), 10, 1, 5), printed))


def _gamma(alpha: float, *printed: float) -> PaperCase:
    return PaperCase._make((f"gamma α={alpha:g}", Item(Gamma(alpha, 12), 1, 1, 5), printed))


CASES = (
    _poisson(2, 2.76, 0.44, 4.30, 0.31, 0.41),
    _poisson(3.5, 1.58, 0.78, 2.45, 0.55, 0.71),
    _poisson(5, 1.10, 1.11, 1.72, 0.79, 1.02),
    _gamma(2, 3.66, 0.34, 5.47, 0.25, 0.31),
    _gamma(2.5, 2.93, 0.43, 4.38, 0.31, 0.39),
    _gamma(3, 2.44, 0.51, 3.65, 0.38, 0.47),
)
#: The two cases that the paper draws in detail.
POISSON, GAMMA = CASES[2], CASES[3]
