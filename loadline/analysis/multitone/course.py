"""The course of a repeating envelope through a circuit with memory.

This is circuit-envelope simulation, solved for all samples at once. With Z the circuit over the
band, the ports obey

    V = E - Z (I + C dV/dt)

where I is the current of a steady state at each instant, and C dV/dt is what the envelope's own
change adds to the capacitors' currents. The steady states know only the flat circuit Z̄, so the
unknowns are the open-circuit voltages that stand in for the difference,

    U = E - (Z - Z̄) I - Z C dV/dt,   V = U - Z̄ I

and the states. The part of U that a drive could give is the instant's amplitude and phase, and the
rest goes to the `Tangents`. Some instants are then solved exactly. If they show that first order
is not enough, all are, and the difference is added until it no longer changes.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from loadline.analysis.heat import heat_by_transistor
from loadline.analysis.multitone.band import ZONES, Band, Delivered
from loadline.analysis.multitone.cells import CellPositions
from loadline.analysis.multitone.envelope import ensemble_of, envelope_response
from loadline.analysis.multitone.tangents import Instants, Tangents
from loadline.analysis.steady_state import SteadyState
from loadline.base.power import power
from loadline.base.typing import Complex, Index, Real
from loadline.circuit.transistor import DRAIN
from loadline.hb.stepping import follow, relax

ACCURATE = 0.01  # the error that first order may leave, as a share of the distortion's amplitude

_SETTLED = 2e-4  # of the ports' swings, and of the states
_NEGLIGIBLE, _GROSS = 1e-6, 0.1  # of the output's amplitude: an error, and a distortion
_CHECKED = 128  # instants, beside the extreme ones
_MOST_PASSES = 12  # over all instants

_to_lines = partial(fft.fft, axis=0, norm="forward")
_to_samples = partial(fft.ifft, axis=0, norm="forward")


class Course(NamedTuple):
    """A solution, and whether any instant left the region that the model knows.

    Attributes:
        dissipation: The mean of each transistor, in W.
    """

    delivered: Delivered
    extrapolated: bool
    dissipation: Real


def follow_envelope(band: Band, emf: Complex, accuracy: float = ACCURATE) -> Course | None:
    """Drive a circuit with these samples of its source's EMF in V; None if the solver fails."""
    ensemble = ensemble_of(np.abs(emf))
    state = envelope_response(band.circuit, band.frequency, band.terminations, ensemble)
    if state is None:
        return None
    envelope = _Envelope(band, Tangents(state, ensemble.amplitudes), ensemble.weights, emf)

    def improve(defects: Real) -> Real:
        if not envelope.solve(defects):
            return defects * np.nan
        return defects if envelope.is_within(accuracy) else envelope.all_defects()

    if not relax(improve, envelope.defects, 1e-12, _MOST_PASSES):
        return None
    delivered = band.delivered(envelope.emf, envelope.current_lines)
    return Course(
        delivered, envelope.extrapolated, _dissipation(state, ensemble.weights, delivered)
    )


def _dissipation(state: SteadyState, weights: Real, delivered: Delivered) -> Real:
    """Return the steady states' mean dissipations, moved as memory moves the balance of power."""
    watts = weights @ heat_by_transistor(state)["dissipation"][:, 0]
    supplied = weights @ state.supplied[:, 0]
    if not state.circuit.supplies:  # the supply is ahead of the baseband resistance
        supplied = (weights @ state.voltage[:, 0, DRAIN, 0].real) * (weights @ state.id_dc[:, 0])
    flat = supplied + weights @ power(state.voltage[:, 0, :, 1], state.current[:, 0, :, 1]).sum(-1)
    change = delivered.supplied + delivered.pin - np.mean(abs(delivered.wave) ** 2) - flat
    return np.asarray(watts + change * abs(watts) / max(abs(watts).sum(), 1e-30))


class _Envelope:
    """The unknowns at each sample, and the last results that they gave.

    Attributes:
        defects: What first order misses of the parts of the currents, then of the states' shifts.
    """

    def __init__(self, band: Band, tangents: Tangents, weights: Real, emf: Complex) -> None:
        self.band, self.tangents, self.emf = band, tangents, _to_lines(emf)
        self.opened, self.size = band.open_circuit(self.emf), len(tangents.rest)
        self.ports, self.excess = self.size // ZONES, band.impedance - tangents.impedance
        self.defects = np.zeros((len(emf), 2 * self.size + len(tangents.names)))
        self.extrapolated = False

        # Newton's step for a transistor that kept its mean slopes, line by line.
        admittance, capacitance = (
            _alike_in_phase(np.tensordot(weights, slopes, 1))
            for slopes in (tangents.by_series, tangents.capacitance)
        )
        charging = (np.eye(self.size) - admittance @ tangents.impedance) @ capacitance
        loop = 1j * band.node_omega[:, None, None] * charging @ band.impedance
        self.step = np.linalg.inv(np.eye(self.size) + admittance @ self.excess + loop)

        # Baseband and the harmonic are of second order in a weak drive, yet as much part of IM3.
        swings = abs(tangents.state.port_voltage[:, 0, :, 1]).max(axis=0)
        moves = abs(tangents.currents - tangents.currents[0]).reshape(-1, ZONES, self.ports)
        depths = np.clip(10 * moves.max(axis=(0, 2)) / moves[:, 1].max(initial=1e-30), 1e-4, 1)
        self.scales = np.outer(depths, np.maximum(swings, 0.01 * swings.max())).ravel()
        guess = self.opened.copy()
        guess[0, : self.ports] = 0
        guess = _to_samples(band.cells.product(guess, self.step)) / self.scales
        self.unknowns = np.hstack([guess.view(float), self.defects[:, 2 * self.size :]])

    def solve(self, defects: Real) -> bool:
        """Solve to first order, with these `defects` added. Say whether that worked."""
        self.defects = defects
        with np.errstate(all="ignore"):
            return relax(self._improved, self.unknowns, _SETTLED)

    def _improved(self, unknowns: Real) -> Real:
        band, tangents, parts = self.band, self.tangents, 2 * self.size
        self.unknowns, moves = unknowns, unknowns[:, :parts].view(complex) * self.scales
        drive = moves @ tangents.drive.conj() / np.vdot(tangents.drive, tangents.drive)
        amplitude = np.minimum(abs(drive), tangents.amplitudes[-1])
        turn = np.vander(np.exp(1j * np.angle(drive)), ZONES, increasing=True)
        self.turn = turn = np.repeat(turn, self.ports, axis=1)
        series = moves * turn.conj() - np.outer(amplitude, tangents.drive)
        self.instants = Instants(amplitude, series, unknowns[:, parts:])
        cells = CellPositions(tangents.amplitudes, amplitude)
        self.currents, self.shifts = tangents.first_order(self.instants, cells)

        currents = _to_lines(self.currents * turn + self.defects[:, :parts].view(complex))
        voltages = _to_lines(moves)
        voltages[0] += tangents.rest
        miss = self.opened - voltages - band.cells.product(currents, self.excess)
        if tangents.capacitance.any():
            voltages -= currents @ tangents.impedance
            rates = _to_samples(1j * band.omega[:, None] * voltages) * turn.conj()
            charging = cells.product(rates.view(float), tangents.capacitance).view(complex)
            charging = _to_lines(charging * turn)
            charging[0, : self.ports] = 0  # no capacitor passes DC
            miss -= band.cells.product(charging, band.impedance)
            currents += charging
        self.current_lines = currents
        moves += _to_samples(band.cells.product(miss, self.step))
        moves[:, : self.ports].imag = 0
        shifts = self.shifts + self.defects[:, parts:]
        return np.hstack([(moves / self.scales).view(float), self._departures(cells, shifts)])

    def _departures(self, cells: CellPositions, shifts: Real) -> Real:
        """Return the states that the rates lead to. Without time constants they are constant."""
        tangents, found = self.tangents, self.instants.departures.copy()
        frozen = any(map(math.isnan, tangents.time_constants))

        def mean_rate(n: int, departures: Real) -> tuple[Real, Real]:
            rate, slope = tangents.rate(n, cells, departures, shifts[:, n])
            return (
                (rate.mean(keepdims=True), slope.mean(keepdims=True)) if frozen else (rate, slope)
            )

        for n, constant in enumerate(tangents.time_constants):
            step = 1 / (self.band.sample_rate * constant)
            steps = np.array([np.inf]) if frozen else np.full(len(found), step)
            found[:, n] = follow(partial(mean_rate, n), steps, found[: len(steps), n])
        return found

    def is_within(self, accuracy: float) -> bool:
        """Solve a few instants exactly, and say whether the output is near enough to theirs."""
        amplitude, parts = self.instants.amplitude, 2 * self.size
        usual = np.random.default_rng(0).permutation(len(amplitude))[:_CHECKED]
        causes = np.column_stack([amplitude, self.instants.causes])
        rows = np.r_[usual, np.unique([causes.argmin(axis=0), causes.argmax(axis=0)])]
        misses = (self._defects(rows) - self.defects[rows])[:, :parts].view(complex)
        error = abs(self.band.wave_of(misses))
        # An extreme instant stands only for itself.
        squares = np.mean(error[: len(usual)] ** 2) + np.sum(error[len(usual) :] ** 2) / len(causes)
        # The distortion is that of the flat circuit, as a filter's would hide a weak signal's IM3.
        amplitude = amplitude[rows]
        wave = self.band.wave_of(np.asarray(self.tangents.curve(amplitude), complex))
        distortion = wave - amplitude * (amplitude @ wave) / (amplitude @ amplitude)
        output, distorted = (np.sqrt(np.mean(abs(x) ** 2)) for x in (wave, distortion))
        allowed = accuracy * min(distorted, _GROSS * output) + _NEGLIGIBLE * output
        return bool(squares <= allowed**2)

    def all_defects(self) -> Real:
        """Solve all instants exactly."""
        return self._defects(np.arange(len(self.defects)))

    def _defects(self, rows: Index) -> Real:
        currents, shifts, outside = self.tangents.exact(self.instants.at(rows))
        self.extrapolated = bool(outside.any())
        missed = (currents - self.currents[rows]) * self.turn[rows]
        return np.hstack([missed.view(float), shifts - self.shifts[rows]])


def _alike_in_phase(slopes: Real) -> Complex:
    """Return that part of a real matrix between phasors' parts which no common phase changes."""
    rr, ri, ir, ii = (slopes[row::2, column::2] for row in (0, 1) for column in (0, 1))
    zone = np.arange(len(rr)) * ZONES // len(rr)
    matrix = np.where(zone == 0, rr, (rr + ii + 1j * (ri - ir)) / 2)
    return np.asarray(matrix * (zone[:, None] == zone))
