"""The linear part of a circuit, reduced to one small matrix for each frequency.

The network has two terminals, described by voltage waves at 50 Ω, and any number of nonlinear
ports, described by their voltage and the current into the nonlinear elements.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from loadline.base.power import Z0
from loadline.base.typing import Complex, Index, Real

GROUND = "0"


class Branch(NamedTuple):
    """A resistance, an inductance and a capacitance in series between two nodes, in SI units."""

    start: str
    end: str
    resistance: float = 0.0
    inductance: float = 0.0
    capacitance: float = math.inf  # infinite: no capacitor


class Port(NamedTuple):
    """A nonlinear port. Elements see its voltage late by `delay` seconds."""

    plus: str
    minus: str
    delay: float = 0.0


class Transfer(NamedTuple):
    """Linear outputs as `sources @ e + currents @ i`, for each point and line.

    e holds the two terminals' EMFs and i the nonlinear ports' currents.
    """

    sources: Complex  # (..., outputs, 2)
    currents: Complex  # (..., outputs, ports)


@dataclass(frozen=True)
class Embedding:
    """The map from (a1, a2, port currents) to (b1, b2, a1, a2, V1, V2, I1, I2, port voltages).

    The waves are those of the outermost terminals. V and I are those of the network's own
    terminals, inside any fixture. `matrix` is (..., 8 + ports, 2 + ports).
    """

    matrix: Complex

    REFLECTED = slice(0, 2)
    INCIDENT = slice(2, 4)
    VOLTAGE = slice(4, 6)
    CURRENT = slice(6, 8)
    PORTS = slice(8, None)

    def __getitem__(self, index: Index) -> Self:
        return type(self)(self.matrix[index])

    def inside(self, fixture: Complex) -> Self:
        """Put the network in a four-port (..., 4, 4): outer terminals 1 and 2, then inner ones."""
        own, forced = self.matrix[..., self.REFLECTED, :2], self.matrix[..., self.REFLECTED, 2:]
        back = fixture[..., 2:, 2:]
        inner = _inverse(np.eye(2) - back @ own) @ np.concatenate(
            [fixture[..., 2:, :2], back @ forced], axis=-1
        )
        matrix = self.matrix[..., :2] @ inner
        matrix[..., 2:] += self.matrix[..., 2:]
        matrix[..., self.REFLECTED, :] = fixture[..., :2, 2:] @ matrix[..., self.REFLECTED, :]
        matrix[..., self.REFLECTED, :2] += fixture[..., :2, :2]
        matrix[..., self.INCIDENT, :] = np.eye(2, matrix.shape[-1])
        return type(self)(matrix)

    def terminated(self, impedance: Complex) -> Transfer:
        """Connect a Thévenin source to each terminal: V = E - Z I, with Z (..., 2) in Ω."""
        return self.constrained(self.thevenin(impedance))

    def thevenin(self, impedance: Complex) -> Complex:
        """Return the `condition` of Thévenin sources: (1 + Z/50) a + (1 - Z/50) b = E."""
        ratio = impedance[..., None] / Z0
        incident, reflected = (
            self.matrix[..., rows, :] for rows in (self.INCIDENT, self.REFLECTED)
        )
        return (1 + ratio) * incident + (1 - ratio) * reflected

    def constrained(self, condition: Complex) -> Transfer:
        """Choose the incident waves so that `condition` (..., 2, 2 + ports) @ inputs = e."""
        sources = _product(self.matrix[..., :2], _inverse(condition[..., :2]))
        return Transfer(sources, self.matrix[..., 2:] - _product(sources, condition[..., 2:]))


@dataclass(frozen=True)
class Network:
    """Branches between named nodes, with two terminals to `GROUND` and the nonlinear ports."""

    terminals: tuple[str, str]
    branches: tuple[Branch, ...]
    ports: tuple[Port, ...]

    def embedding(self, frequency: Real) -> Embedding:
        """Reduce the network at each frequency (any shape; Hz; zero and negative too).

        Nodal analysis with the branch currents as further unknowns, so that shorts are exact.
        """
        distinct, position = np.unique(frequency, return_inverse=True)
        jw = 2j * np.pi * distinct[:, None]
        terminals = self._incidence([(node, GROUND) for node in self.terminals])
        branches = self._incidence([(branch.start, branch.end) for branch in self.branches])
        ports = self._incidence([(port.plus, port.minus) for port in self.ports])
        resistance, inductance, capacitance = np.array([b[2:] for b in self.branches]).T

        # A branch with a capacitor obeys jωC v = (1 + jωC Z) i, one without obeys v = Z i.
        blocked = np.isfinite(capacitance)
        gain = np.where(blocked, jw * np.where(blocked, capacitance, 0), 1)
        drop = blocked + gain * (resistance + jw * inductance)
        nodes, size = len(branches), sum(branches.shape)
        system = np.zeros((len(distinct), size, size), complex)
        system[:, :nodes, :nodes] = terminals @ terminals.T / Z0
        system[:, :nodes, nodes:] = branches
        system[:, nodes:, :nodes] = gain[..., None] * branches.T
        system[:, nodes:, nodes:] = -drop[..., None] * np.eye(len(self.branches))
        injected = np.zeros((size, 2 + len(self.ports)))
        injected[:nodes] = np.hstack([2 / Z0 * terminals, -ports])
        potential = np.linalg.solve(system, injected)[:, :nodes]

        voltage = terminals.T @ potential
        incident = np.broadcast_to(np.eye(2, injected.shape[1]), voltage.shape)
        late = np.exp(-jw * [port.delay for port in self.ports])[..., None]
        rows = [voltage - incident, incident, voltage, (2 * incident - voltage) / Z0]
        matrix = np.concatenate([*rows, late * (ports.T @ potential)], axis=1)
        return Embedding(matrix[position.reshape(np.shape(frequency))])

    def _incidence(self, pairs: list[tuple[str, str]]) -> Real:
        """Return (nodes, pairs): +1 at each pair's first node and -1 at its second."""
        nodes = sorted({node for branch in self.branches for node in branch[:2]} - {GROUND})
        return np.array(
            [[(n == plus) - (n == minus) for plus, minus in pairs] for n in nodes], float
        )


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
