"""The SimPy model: items on one clock, competing for inspectors, crews and spares.

`position.py` is the place to start reading.
"""
