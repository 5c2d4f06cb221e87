"""Experiments, sweeps, tolerances and reports."""
