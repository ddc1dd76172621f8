"""Inspection records as people keep them.

A file goes through `cells` (a grid of text), `layout` (unit, time and wear columns), `values`
(numbers and dates) and `lives` (ages and wear). Then `histories` gives what a fit needs, or
`latest` what advice needs.
"""
