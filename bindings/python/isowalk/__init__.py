"""Write a boundary as a formula, and solve a PDE on it with no mesh.

>>> import isowalk
>>> isowalk.compile("x^2 + y^2 - 1")([[1, 2], [0, 0]])
array([ 4., -1.])
"""

from ._errors import IsowalkError, IsowalkWarning
from ._formula import Enclosure, Formula, compile, load
from ._mesh import Mesh
from ._picture import Picture
from ._results import Balance, Quantity, Result, Results, Sweep
from ._scene import Boundary, Comparison, Scene, Solution
from ._solid import Measures, Rule, Solid
from ._surface import Answer, Samples, Surface

__all__ = [
    "Answer",
    "Balance",
    "Boundary",
    "Comparison",
    "Enclosure",
    "Formula",
    "IsowalkError",
    "IsowalkWarning",
    "Measures",
    "Mesh",
    "Picture",
    "Quantity",
    "Result",
    "Results",
    "Rule",
    "Samples",
    "Scene",
    "Solid",
    "Solution",
    "Surface",
    "Sweep",
    "compile",
    "load",
]
