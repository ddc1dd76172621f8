"""Plain frozen data that the formulas and the simulator both read."""

from analytic.model.checks import FieldError, non_negative, one_of, positive, whole, within
from analytic.model.item import Item
from analytic.model.policy import FALLBACKS, POLICIES, Policy
from analytic.model.table import DecisionTable, Ending, Rule, Step, periodic
from analytic.model.wear import PROCESSES, Gamma, InverseGaussian, Poisson, WearLaw, Wiener

__all__ = [
    "FALLBACKS",
    "POLICIES",
    "PROCESSES",
    "DecisionTable",
    "Ending",
    "FieldError",
    "Gamma",
    "InverseGaussian",
    "Item",
    "Poisson",
    "Policy",
    "Rule",
    "Step",
    "WearLaw",
    "Wiener",
    "non_negative",
    "one_of",
    "periodic",
    "positive",
    "whole",
    "within",
]
