"""A circuit as one Verilog-A module, without the arrays and `$table_model` that OpenVAF lacks."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from loadline.base.spline import DEGREE, Axis
from loadline.base.typing import Real
from loadline.circuit.parts import Branch
from loadline.formats.blocks import comment_lines
from loadline.formats.netlists.cells import b_splines
from loadline.formats.netlists.netlist import (
    MEASURED,
    PICO,
    PINS,
    TAU,
    Definition,
    Lookup,
    Netlist,
    number,
    polynomial,
)

# Four B-splines of a variable are not zero at any point. Number n takes slot n mod 4, so that a
# slot keeps its B-spline from cell to cell, and each coefficient is written only once.
_SLOTS = range(DEGREE + 1)
_ASSIGNED = re.compile(r"(\w+) = ")
# What a module cannot be called: the language's words, and the names in disciplines.vams.
RESERVED = frozenset(
    """abs absdelay acos acosh aliasparam always analog analysis and asin asinh assign atan atanh
    begin branch buf case ceil cell cmos config connect continuous cos cosh cross current ddt ddx
    default design disable discipline discrete domain edge electrical else end endcase endfunction
    endmodule event exclude exp floor flow for force from function generate genvar ground hypot idt
    if include inf initial inout input instance integer kinematic library limexp ln localparam log
    logic magnetic max min module nand nature nmos nor not or output parameter pmos potential pow
    real reg release repeat rotational signed sin sinh small specify sqrt string table tan tanh task
    thermal time timer tran transition tri units use voltage wait while wire xor""".split()  # noqa: SIM905
)


def format_veriloga(netlist: Netlist, name: str, tau: float, comments: Sequence[str]) -> str:
    """Return the module, with `tau` in s as the default of that parameter."""
    branches, linear = _linear_network(netlist.branches)
    nodes = {node for ends in branches.values() for node in ends}
    nodes = (nodes | {node for supply in netlist.supplies for node in supply.pairs[0]}) - set(PINS)
    nodes |= {rate.node for rate in netlist.rates} | {lag.node for lag in netlist.lags}
    statements: list[str] = []
    for step in netlist.steps:
        if isinstance(step, Definition):
            statements.append(f"{step.name} = {step.expression};")
        else:
            statements += _lookup(step)
    statements += linear
    statements += [f"V({v.plus},{v.minus}) <+ {number(v.voltage)};" for v in netlist.supplies]
    statements += [
        f"I({node}) <+ V({node}) - ddt({PICO}*({expression}));"
        for node, expression in netlist.rates
    ]
    statements += [
        f"I({node}) <+ V({node}) - ({target}) + ddt({time_constant}*V({node}));"
        for node, target, time_constant in netlist.lags
    ]
    statements += [f"I({plus},{minus}) <+ {current};" for plus, minus, current in netlist.flows]
    statements += [f"I({a},{b}) <+ ddt({PICO}*{charge});" for a, b, charge in netlist.charges]
    variables = _ASSIGNED.findall(" ".join(statements))
    pins = ", ".join(PINS)
    declarations = [
        f"inout {pins};",
        f"electrical {', '.join([*PINS, *sorted(nodes)])};",
        *(f"branch ({start}, {end}) {label};" for label, (start, end) in branches.items()),
        f'(* desc = "Time constant of traps and heat", units = "s" *) '
        f"parameter real {TAU} = {number(tau)} from (0:inf);",
        *([f"parameter real {MEASURED} = 1 from [0:1];"] if netlist.has_time_constants else []),
        *textwrap.wrap(f"real {', '.join(dict.fromkeys(variables))};", 96),
    ]
    lines = [
        *comment_lines(comments, "//"),
        '`include "disciplines.vams"',
        f"module {name}({pins});",
        *_indented([*declarations, "analog begin", *_indented(statements), "end"]),
        "endmodule",
    ]
    return "\n".join(lines) + "\n"


def _linear_network(branches: Sequence[Branch]) -> tuple[dict[str, tuple[str, str]], list[str]]:
    """Return the named branches' ends, and their statements.

    R and L share a branch, because every unknown is dear in harmonic balance.
    """
    ends, statements = {}, []
    for n, branch in enumerate(branches, 1):
        start, end, capacitance = branch.start, branch.end, branch.capacitance
        resistance, inductance = branch.resistance, branch.inductance
        if math.isfinite(capacitance):
            inner = f"n{n}" if resistance or inductance else end
            ends[f"cap{n}"], start = (start, inner), inner
            statements.append(f"I(cap{n}) <+ ddt({number(capacitance)}*V(cap{n}));")
        if start != end:
            ends[name := f"series{n}"] = (start, end)
            ohms, henries = number(resistance), number(inductance)
            statements.append(
                f"V({name}) <+ {ohms}*I({name}) + ddt({henries}*I({name}));"
                if inductance
                else f"I({name}) <+ V({name})/{ohms};"
            )
    return ends, statements


def _lookup(lookup: Lookup) -> Iterator[str]:
    """Yield the statements for Σ k_ab wx_a wy_b. Conditions only choose constants.

    The coefficients k are found row first, then column: a condition for each cell would take
    OpenVAF minutes to compile.
    """
    x_axis, y_axis = lookup.spline.axes
    yield from _weights("x", lookup.x, x_axis, lookup.slopes)
    yield from _weights("y", lookup.y, y_axis, lookup.slopes)
    x_starts, y_starts = _starts(x_axis), _starts(y_axis)
    sums = {"": ("wx", "wy")}
    if lookup.slopes:
        sums |= {"_by0": ("sx", "wy"), "_by1": ("wx", "sy")}
    for output, name in enumerate(lookup.names):
        table = lookup.spline.coefficients[..., output]
        for a in _SLOTS:
            rows = [_assign((f"r{a}_{j}", number(c)) for j, c in enumerate(row)) for row in table]
            yield from _tree(lookup.x, x_starts[a :: len(_SLOTS)], rows[a :: len(_SLOTS)])
        for b in _SLOTS:
            columns = [
                _assign((f"k{a}{b}", f"r{a}_{j}") for a in _SLOTS) for j in range(len(y_starts))
            ]
            yield from _tree(lookup.y, y_starts[b :: len(_SLOTS)], columns[b :: len(_SLOTS)])
        for suffix, (u, w) in sums.items():
            terms = (f"{u}{a}*({'+'.join(f'k{a}{b}*{w}{b}' for b in _SLOTS)})" for a in _SLOTS)
            yield f"{name}{suffix} = {' + '.join(terms)};"


def _weights(label: str, variable: str, axis: Axis, slopes: bool) -> Iterator[str]:
    """Yield the statements for each slot's B-spline, and for its slope if that is wanted."""
    origins, table = b_splines(axis)
    names = [[f"k{a}{power}" for power in range(DEGREE + 1)] for a in _SLOTS]
    cells = []
    for origin, cell in zip(origins, table, strict=True):
        values = np.ravel([cell[:, a :: len(_SLOTS)].sum(axis=1) for a in _SLOTS])
        pairs = zip(np.ravel(names), map(number, values), strict=True)
        cells.append(_assign([("origin", number(origin)), *pairs]))
    yield from _tree(variable, origins, cells)
    yield f"offset = {variable} - origin;"
    for a, powers in enumerate(names):
        yield f"w{label}{a} = {polynomial(powers, 'offset')};"
        if slopes:
            derivative = [f"{n}*{name}" for n, name in enumerate(powers) if n]
            yield f"s{label}{a} = {polynomial(derivative, 'offset')};"


def _starts(axis: Axis) -> Real:
    """Return where each B-spline begins."""
    last = axis.first + DEGREE
    return np.asarray(axis.breaks[np.searchsorted(last, np.arange(last[-1] + 1))])


def _assign(pairs: Iterable[tuple[str, str]]) -> list[str]:
    return [" ".join(f"{name} = {value};" for name, value in pairs)]


def _tree(variable: str, origins: Real, leaves: Sequence[list[str]]) -> list[str]:
    """Return a binary search for the statements whose cell holds `variable`."""
    if not (half := len(leaves) // 2):
        return leaves[0]
    return [
        f"if ({variable} < {number(origins[half])}) begin",
        *_indented(_tree(variable, origins[:half], leaves[:half])),
        "end else begin",
        *_indented(_tree(variable, origins[half:], leaves[half:])),
        "end",
    ]


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]
