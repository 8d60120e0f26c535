"""Ways to choose regions and their weights. Each returns a mapping from regions to numbers."""

from .clusters import kikuchi, plaquettes, short_cycles
from .minibuckets import minibucket
from .nearest import nearest_concave
from .shorthands import resolve
from .storage import load, save
from .two_layer import single_cycle_forests, spanning_tree_probabilities, trw, uniform
