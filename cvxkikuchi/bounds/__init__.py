"""Bounds on the true log Z."""
