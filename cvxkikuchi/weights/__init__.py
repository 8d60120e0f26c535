"""Ways to choose regions and their weights. Each returns a mapping from regions to numbers."""

from .clusters import kikuchi, plaquettes, short_cycles
from .minibuckets import minibucket
from .nearest import nearest_concave
from .shorthands import resolve
from .storage import load, save
from .two_layer import single_cycle_forests, spanning_tree_probabilities, trw, uniform

# isort: split
# The one builder that must solve problems lives with the solvers, which import the modules above.
from ..solvers.tree_weights import optimal_tree_weights

__all__ = [
    "kikuchi",
    "load",
    "minibucket",
    "nearest_concave",
    "optimal_tree_weights",
    "plaquettes",
    "resolve",
    "save",
    "short_cycles",
    "single_cycle_forests",
    "spanning_tree_probabilities",
    "trw",
    "uniform",
]
