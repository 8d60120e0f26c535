from .solvers.solve import solve
from .formats.files import read
from .model.model import Model
from .model.generators import *
from .model.elimination import exact
from .concavity.density import *
