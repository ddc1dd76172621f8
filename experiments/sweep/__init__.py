"""Sweeps: a scenario with lists or ranges, run point by point on local cores or a cluster."""

from experiments.sweep.run import SweepResult, run_sweep

__all__ = ["SweepResult", "run_sweep"]
