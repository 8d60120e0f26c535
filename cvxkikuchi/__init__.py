"""Certified convex variational inference: the reweighted Kikuchi approximation of log Z."""

from . import weights  # first: its last builder imports the solvers, which need the others

# isort: split
from . import plots, polytopes
from ._errors import InputError, KikuchiError, KikuchiWarning, NotConcaveError, TooLargeError
from ._limits import limits
from .bounds.search import bound_log_z
from .certificate.document import Certificate
from .certificate.verify import verify
from .concavity.density import densest_subgraph, rho_cycle, rho_tree
from .concavity.pseudomarginals import entropy
from .formats.files import read, write
from .formats.pgmpy import from_pgmpy
from .model.elimination import exact
from .model.generators import ising, random_ising, torus
from .model.model import Model
from .solvers.cross_check import cross_check
from .solvers.messages.propagate import propagate
from .solvers.program import formulate
from .solvers.result import Result
from .solvers.solve import solve
from .studies.compare import compare
from .studies.results import load_study
from .studies.sweep import sweep
from .weights.shorthands import check_concavity

__all__ = [
    "Certificate",
    "InputError",
    "KikuchiError",
    "KikuchiWarning",
    "Model",
    "NotConcaveError",
    "Result",
    "TooLargeError",
    "bound_log_z",
    "check_concavity",
    "compare",
    "cross_check",
    "densest_subgraph",
    "entropy",
    "exact",
    "formulate",
    "from_pgmpy",
    "ising",
    "limits",
    "load_study",
    "plots",
    "polytopes",
    "propagate",
    "random_ising",
    "read",
    "rho_cycle",
    "rho_tree",
    "solve",
    "sweep",
    "torus",
    "verify",
    "weights",
    "write",
]
