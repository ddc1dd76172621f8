"""Optimisers. Each takes a `Planner` and returns a decision table."""
