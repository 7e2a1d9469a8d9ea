"""Compact models: a drain current in closed form, with a few capacitors around it.

Each equation stands once, in `equations`, as a function ``f(m, p, vgs, vds)``. It uses only
``+ - * /`` and the functions of the namespace ``m`` (`equations.Math`), and never looks at a value.
So what it returns depends on what it is given:

- `dual.NUMERIC` with arrays gives numbers, and with `dual.Dual` values also exact derivatives, by
  the voltages for the solver and by the parameters for a fit;
- a namespace and values whose operators build text give the expression for another simulator:
  ``EQUATIONS[model.attrs["equation"]].current(text_math, parameters_of(model), vgs, vds)``.

A card's dataset has the attribute ``equation`` and a scalar for each parameter. `variables` lists
the optional scalars, and `elements.intrinsic` shows how they are wired.
"""

from loadline.devices.compact.elements import intrinsic
from loadline.devices.compact.equations import EQUATIONS, Equation, Math, gate_capacitance
from loadline.devices.compact.variables import parameters_of

__all__ = ["EQUATIONS", "Equation", "Math", "gate_capacitance", "intrinsic", "parameters_of"]
