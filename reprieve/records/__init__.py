"""Inspection records as people keep them.

A file goes through `cells` (a grid of text), `layout` and `columns` (unit, time, wear and status),
`ages` (numbers and dates), `sources` (several files, in one unit of measure) and `lives` (ages and
wear). Then `histories` gives what a fit needs, or `latest` what advice needs.

Each row and column is used, or named in a note to the user. A unit of measure is converted or
refused.
"""
