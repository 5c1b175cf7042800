"""Write a boundary as a formula, and solve a PDE on it with no mesh.

>>> import isowalk
>>> isowalk.compile("x^2 + y^2 - 1")([[1, 2], [0, 0]])
array([ 4., -1.])
"""

from ._arrays import Enclosure, Interval
from ._errors import IsowalkError, IsowalkWarning
from ._expr import Expr, fn, variable, variables
from ._formula import Formula, compile, load
from ._function import Function, Trace
from ._mesh import Mesh
from ._native import VERSION
from ._optimize import Minimum, Roots, minimize, roots
from ._picture import Picture
from ._results import Balance, Quantity, Result, Results, Sweep
from ._scene import Boundary, Scene
from ._solid import Measures, Rule, Solid
from ._solution import Comparison, Solution
from ._surface import Answer, Samples, Surface

__version__ = VERSION

__all__ = [
    "Answer",
    "Balance",
    "Boundary",
    "Comparison",
    "Enclosure",
    "Expr",
    "Formula",
    "Function",
    "Interval",
    "IsowalkError",
    "IsowalkWarning",
    "Measures",
    "Mesh",
    "Minimum",
    "Picture",
    "Quantity",
    "Result",
    "Results",
    "Roots",
    "Rule",
    "Samples",
    "Scene",
    "Solid",
    "Solution",
    "Surface",
    "Sweep",
    "Trace",
    "compile",
    "fn",
    "load",
    "minimize",
    "roots",
    "variable",
    "variables",
]
