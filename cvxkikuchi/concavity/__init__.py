"""Theorem 1 and the polytopes of weights: flows, separation LPs, forests and counterexamples."""
