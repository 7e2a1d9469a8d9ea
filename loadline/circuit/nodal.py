"""The linear part of a circuit, reduced to one small matrix for each frequency.

The circuit's two terminals are described by voltage waves at 50 Ω, and each nonlinear port by its
voltage and the current into the nonlinear elements.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from loadline.base.power import Z0
from loadline.base.typing import Complex, Real
from loadline.circuit.circuit import Circuit
from loadline.circuit.parts import GROUND, NPort, Pair, Part, Supply
from loadline.circuit.systems import solved

# From each node to ground, in S. It gives a node between two capacitors a DC voltage.
_LEAKAGE = 1e-18
# In series with each part at DC, and with a short at any frequency, in Ω. It shares out the current
# in a loop of inductors, supplies or shorts.
_WIRE = 1e-9

REFLECTED, INCIDENT = slice(0, 2), slice(2, 4)


class Rows(NamedTuple):
    """Where the outputs stand, after the waves `REFLECTED` and `INCIDENT` of the terminals.

    Attributes:
        voltage: At the gate and the drain of one transistor after another, against its source.
        current: Into those.
        supply_voltage: Across each supply.
        supply_current: Out of it.
        ports: The voltages that the nonlinear elements see.
    """

    voltage: slice
    current: slice
    supply_voltage: slice
    supply_current: slice
    ports: slice


class Transfer(NamedTuple):
    """The outputs as `sources @ e + currents @ i + supplied`, for each point and frequency.

    e holds the two terminals' EMFs and i the nonlinear ports' currents.
    """

    sources: Complex  # (..., outputs, 2)
    currents: Complex  # (..., outputs, ports)
    supplied: Complex  # (..., outputs)
    rows: Rows


@dataclass(frozen=True)
class Embedding:
    """The map (..., outputs, inputs) from a1, a2, the ports' currents and 1 to the `rows`.

    The last input stands for the supplies.
    """

    matrix: Complex
    rows: Rows

    def terminated(self, impedance: Complex) -> Transfer:
        """Connect a Thévenin source to each terminal: V = E - Z I, with Z (..., 2) in Ω."""
        return self.constrained(self.thevenin(impedance))

    def thevenin(self, impedance: Complex) -> Complex:
        """Return the `constraint` of Thévenin sources: a + b + (Z/50)(a - b) = E."""
        incident, reflected = self.matrix[..., INCIDENT, :], self.matrix[..., REFLECTED, :]
        return incident + reflected + impedance[..., None] / Z0 * (incident - reflected)

    def constrained(self, constraint: Complex) -> Transfer:
        """Choose the incident waves so that `constraint` (..., 2, inputs) @ inputs = e."""
        sources = _product(self.matrix[..., :2], _inverse(constraint[..., :2]))
        rest = self.matrix[..., 2:] - _product(sources, constraint[..., 2:])
        return Transfer(sources, rest[..., :-1], rest[..., -1], self.rows)


def embed(circuit: Circuit, frequency: Real) -> Embedding:
    """Reduce a circuit at each frequency (any shape; Hz; zero and negative too)."""
    equations = _NodalEquations(circuit, frequency)
    return equations.embedding(equations.outputs)


def embedding_changes(
    circuit: Circuit, frequency: Real, steps: Mapping[str, float]
) -> tuple[Embedding, Complex]:
    """Return `embed`, and its matrix's first-order change for a step in each of some parameters.

    The steps run along a new first axis. A part's change acts as a source δe - δA v - δB i in it.
    """
    equations = _NodalEquations(circuit, frequency, with_sources=True)
    changes = np.zeros((len(steps), *equations.outputs.shape), complex)
    for own, (name, step) in zip(changes, steps.items(), strict=True):
        for key, part in circuit.tuned({name: circuit.parameters[name].value + step}).parts.items():
            if part is not circuit.parts[key]:
                own += equations.change(key, circuit.parts[key], part)
    by_frequency = equations.embedding(np.moveaxis(changes, 0, 1)).matrix
    return equations.embedding(equations.outputs), np.moveaxis(by_frequency, -3, 0)


def ground_current(circuit: Circuit, name: str) -> float:
    """Return the size in A of the DC current in an `NPort`'s ground, while no transistor draws."""
    network, pin = circuit.parts[name], f"{name}.ground"
    assert isinstance(network, NPort)
    lifted = replace(network, pairs=tuple((node, pin) for node, _ in network.pairs))
    ammeter = Supply(pin, network.pairs[0][1], 0.0)
    metered = replace(circuit, parts={**circuit.parts, name: lifted, pin: ammeter})
    transfer = embed(metered, np.zeros(1)).terminated(np.full((1, 2), circuit.dc_impedance))
    outputs = transfer.sources[0] @ circuit.dc_emf + transfer.supplied[0]
    return float(abs(outputs[transfer.rows.supply_current][-1]))


class _NodalEquations:
    """Modified nodal analysis (Ho, Ruehli and Brennan, 1975), at each distinct frequency.

    The unknowns are the nodes' voltages, then the current of every part. The `solution` has a
    column for each input of an `Embedding` and, `with_sources`, for a source in each named part.
    """

    def __init__(self, circuit: Circuit, frequency: Real, *, with_sources: bool = False) -> None:
        self.frequency = frequency
        self.distinct, self.position = np.unique(np.abs(frequency), return_inverse=True)
        leads = [lead for each in circuit.transistors for lead in each.leads()]
        named = {**circuit.supplies, **circuit.parts}  # the supplies come first
        inner = [branch for each in circuit.transistors for branch in each.placed_branches()]
        parts: list[Part] = [*leads, *named.values(), *inner]
        self.metered = len(leads), len(leads) + len(circuit.supplies)
        self.delays = [port.delay for port in circuit.ports]
        groups = (
            circuit.terminals,
            [pair for part in parts for pair in part.pairs],
            [port[:2] for port in circuit.ports],
            [(lead.end, each.nodes[-1]) for each in circuit.transistors for lead in each.leads()],
        )
        nodes = sorted({node for group in groups for pair in group for node in pair} - {GROUND})
        self.terminals, self.pairs, self.ports, self.leads = (_incidence(nodes, g) for g in groups)
        self.nodes = len(nodes)
        ends = np.cumsum([len(nodes), *(len(part.pairs) for part in parts)]).tolist()
        rows = list(map(slice, ends[:-1], ends[1:]))
        self.rows = dict(zip(named, rows[len(leads) :], strict=False))

        self.inputs, self.first_named = 3 + len(self.delays), ends[len(leads)]
        wired = np.arange(self.first_named, ends[len(leads) + len(named)])
        at_dc, sources = self.distinct == 0, wired if with_sources else wired[:0]
        injected = np.zeros((len(self.distinct), ends[-1], self.inputs + len(sources)))
        injected[:, : len(nodes), : self.inputs - 1] = np.hstack(
            [2 / Z0 * self.terminals, -self.ports]
        )
        injected[:, sources, self.inputs + np.arange(len(sources))] = 1
        shunts = self.terminals @ self.terminals.T / Z0 + _LEAKAGE * np.eye(len(nodes))
        blocks = [(0, 0, np.hstack([shunts, self.pairs], dtype=complex)[None])]
        for part, own in zip(parts, rows, strict=True):
            by_voltage, by_current, emf = part.relation(self.distinct)
            if own.start in wired:
                is_wire = at_dc[:, None, None] | (by_current == 0)
                by_current = by_current - _WIRE * (is_wire * np.eye(len(part.pairs)))
            blocks += [
                (own.start, 0, by_voltage @ self._across(own)),
                (own.start, own.start, by_current),
            ]
            if emf:
                injected[at_dc, own, self.inputs - 1] = emf
        self.solution = solved(blocks, injected, at_dc)
        self.layout, self.responses = self._responses()
        self.outputs = self.responses[..., : self.inputs]

    def _across(self, rows: slice) -> Real:
        return self.pairs[:, rows.start - self.nodes : rows.stop - self.nodes].T

    def change(self, name: str, old: Part, new: Part) -> Complex:
        """Return the first-order change in the `outputs` when a named part changes a little."""
        rows, solution = self.rows[name], self.solution[..., : self.inputs]
        before, after = old.relation(self.distinct), new.relation(self.distinct)
        voltage = self._across(rows) @ solution[:, : self.nodes]
        source = (before.voltages - after.voltages) @ voltage
        source += (before.currents - after.currents) @ solution[:, rows]
        source[self.distinct == 0, :, -1] += after.emf - before.emf
        first = self.inputs + rows.start - self.first_named
        return np.asarray(self.responses[..., first : first + source.shape[1]] @ source)

    def _responses(self) -> tuple[Rows, Complex]:
        """Return the outputs for every column of the solution."""
        solution = self.solution
        potential, flow = solution[:, : self.nodes], solution[:, self.nodes :]
        voltage = self.terminals.T @ potential
        incident = np.broadcast_to(np.eye(2, solution.shape[-1]), voltage.shape)
        late = np.exp(-2j * np.pi * np.outer(self.distinct, self.delays))[..., None]
        outputs = [
            voltage - incident,
            incident,
            self.leads.T @ potential,
            flow[:, : self.metered[0]],
            self.pairs[:, slice(*self.metered)].T @ potential,
            -flow[:, slice(*self.metered)],
            late * (self.ports.T @ potential),
        ]
        ends = np.cumsum([block.shape[1] for block in outputs]).tolist()
        return Rows(*map(slice, ends[1:-1], ends[2:])), np.concatenate(outputs, axis=1)

    def embedding(self, by_distinct: Complex) -> Embedding:
        """Spread matrices from the distinct frequencies to those that were asked for."""
        matrix = by_distinct[self.position.reshape(np.shape(self.frequency))]
        matrix[self.frequency < 0] = matrix[self.frequency < 0].conj()
        return Embedding(matrix, self.layout)


def _incidence(nodes: Sequence[str], pairs: Sequence[Pair]) -> Real:
    """Return (nodes, pairs): +1 at each pair's first node and -1 at its second."""
    place = {node: n for n, node in enumerate((*nodes, GROUND))}
    matrix = np.zeros((len(place), len(pairs)))
    for column, (plus, minus) in enumerate(pairs):
        matrix[place[plus], column] += 1
        matrix[place[minus], column] -= 1
    return matrix[:-1]


def _inverse(matrix: Complex) -> Complex:
    """Invert 2 x 2 matrices. A singular one gives NaN, which fails its own point alone."""
    a, b, c, d = (matrix[..., row, column] for row in (0, 1) for column in (0, 1))
    determinant = a * d - b * c
    adjugate = np.stack([d, -b, -c, a], axis=-1).reshape(matrix.shape)
    with np.errstate(invalid="ignore"):
        return adjugate / np.where(determinant == 0, np.nan, determinant)[..., None, None]


def _product(left: Complex, right: Complex) -> Complex:
    """Return left @ right for an inner size of two, where NumPy's stacked product is slow."""
    return left[..., :1] * right[..., :1, :] + left[..., 1:] * right[..., 1:, :]
