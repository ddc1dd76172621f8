"""The compiled twin of the SimPy model: the same fleet as an event loop over arrays of records.

`position.py` is the place to start reading. It follows the SimPy model's file of that name.
"""
