"""Inspection records as people keep them.

A file goes through `cells` (a grid of text), `layout` (unit, time and wear columns), `values`
(numbers and dates) and `lives` (ages and wear). Then `histories` and `fitted` fit a law to it, or
`latest` takes what advice needs.
"""

from experiments.records.fitted import FittedRecords, fit_records
from experiments.records.latest import read_readings

__all__ = ["FittedRecords", "fit_records", "read_readings"]
