"""Sweeps, solver comparisons and plots."""
