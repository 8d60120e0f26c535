"""Spatial branch and bound, for weights outside the concave region."""
