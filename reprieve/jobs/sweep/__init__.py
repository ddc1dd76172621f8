"""Sweeps: a scenario with lists or ranges, run point by point on local cores or a cluster."""
