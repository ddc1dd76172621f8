"""Figures that only the studies draw."""
