"""The model that is built from load-pull with waves."""

from functools import cached_property
from operator import attrgetter

import numpy as np
import xarray as xr

from loadline.base.power import Z0, impedance, reflection, to_dbm, waves
from loadline.base.quantities import format_quantity
from loadline.base.typing import Complex, Real
from loadline.circuit.circuit import Circuit
from loadline.circuit.parts import GROUND, Branch
from loadline.circuit.transistor import DRAIN, TERMINALS, BiasPoint, Port, Transistor
from loadline.devices.biases import NAMES, bias_advice, interpolation_weights, open_choices
from loadline.devices.fet import MAIN_PORTS, SOURCE_NODE, Intrinsic
from loadline.devices.layout import Layout, damaged
from loadline.devices.measured.blend import WIDEST_STEP, Blend, Member, is_between
from loadline.devices.measured.coverage import Coverage
from loadline.devices.measured.source import MeasuredSource, unlike_neighbours
from loadline.devices.measured.table import WaveTable
from loadline.devices.measured.variables import LAYOUT, records_of, table_of
from loadline.devices.model import OWN_BIAS, Excursions, Model

_NEGLIGIBLE = 1e-3  # weight of a bias
_FEWEST_HARMONICS = 3  # so that a tuned second or third harmonic is seen, and flagged
# The most that the gain may change as the lowest drive doubles, if that is to be small signal.
_LINEAR_DB, _LINEAR_SPAN = 0.15, 2.0
_MOST_LISTED = 4
_MATCHED = 0.05


class MeasuredModel(Model):
    """A table at the terminals for each measured frequency and bias. Nothing lies inside."""

    bound_to_bias = True
    knows_device = False

    def __init__(self, data: xr.Dataset) -> None:
        super().__init__(data)
        tables = np.arange(self.data.sizes["table"])
        if not (
            all(
                np.array_equal(np.unique(self.data[f"{n}_table"]), tables)
                for n in ("node", "record")
            )
            and np.array_equal(np.unique(self.data["table_bias"]), range(self.data.sizes["bias"]))
            and self.data.sizes["harmonic"] > 1
        ):
            raise damaged("some of its tables, biases or harmonics were cut off")
        if any("tolerance" not in self.data[name].attrs for name in NAMES):
            raise damaged("its biases have lost their attribute 'tolerance'")

    def layout(self, data: xr.Dataset) -> Layout:
        return LAYOUT

    @cached_property
    def records(self) -> Complex:
        """The vg, ig, vd and id that it was built from: (records, 4, harmonics)."""
        return records_of(self.data)

    @cached_property
    def frequencies(self) -> Real:
        """Those that were measured, in Hz, ascending."""
        return np.unique(self.data["table_frequency"].values)

    @cached_property
    def tolerance(self) -> Real:
        """By how much vg_dc, vd_dc and the temperature may differ from a measured bias point's."""
        return np.array([self.data[name].attrs["tolerance"] for name in NAMES])

    @cached_property
    def known_harmonics(self) -> list[int]:
        """The harmonics of the drain's wave that its tables hold."""
        held = np.asarray(self.data["node_weight"].values[:, DRAIN].any(axis=0))
        return [k for k in range(1, len(held)) if k == 1 or held[k]]

    @cached_property
    def _tables(self) -> list[tuple[WaveTable, Coverage]]:
        owner, misses = self.data["record_table"].values, self.data["record_miss"].values
        tables = (table_of(self.data, n) for n in range(self.data.sizes["table"]))
        return [
            (table, Coverage(self.records[owner == n], misses[owner == n], table.centre))
            for n, table in enumerate(tables)
        ]

    @cached_property
    def drives_dbm(self) -> Real:
        """Each record's incident power at 50 Ω."""
        return to_dbm(abs(waves(*self.records[:, :2, 1].T)[0]) ** 2 / (2 * Z0))

    @cached_property
    def loads(self) -> Complex:
        """The reflection of each record's load at 50 Ω."""
        return np.asarray(np.divide(*waves(*self.records[:, 2:, 1].T)))

    def choices(self, bias_point: BiasPoint) -> Real:
        return open_choices(self.bias_points, self.tolerance, np.array(bias_point))

    def harmonic_terminations(self, bias_point: BiasPoint) -> Complex:
        """Return those of the measurement in Ω, from harmonic 2: (frequencies, 2, harmonics)."""
        nearest = [max(each, key=attrgetter("weight")) for each in self.blend(bias_point).members]
        gamma = np.array([member.coverage.reflections for member in nearest])
        return impedance(gamma * (1 - 1e-9) / np.maximum(abs(gamma), 1))

    def _as_measured(self, asked: Real) -> Real:
        """Take a measurement that states no temperature to be at room temperature."""
        if not np.isnan(self.bias_points[0, -1]):
            return asked
        room = [not self.at_another_temperature(BiasPoint(*row)) for row in asked.reshape(-1, 3)]
        return np.where(np.outer(room, [0, 0, 1]).reshape(asked.shape), np.nan, asked)

    def blend(self, bias_point: BiasPoint) -> Blend:
        """Return each frequency's tables, weighted for a bias point."""
        members, other_bias, asked = [], [], self._as_measured(np.array(bias_point))
        for frequency in self.frequencies:
            own = np.flatnonzero(self.data["table_frequency"].values == frequency)
            measured = self.bias_points[self.data["table_bias"].values[own]]
            weights, outside = interpolation_weights(measured, self.tolerance, asked)
            counts = abs(weights) > _NEGLIGIBLE
            tables, shares = [self._tables[n] for n in own[counts]], weights[counts]
            members.append(
                [Member(t, c, w / shares.sum()) for (t, c), w in zip(tables, shares, strict=True)]
            )
            other_bias.append(outside)
        return Blend(self.frequencies, members, np.array(other_bias))

    def intrinsic(self, bias_point: BiasPoint, time_domain: bool) -> Intrinsic:
        if time_domain:
            self.require_device("netlists, DC curves, several tones or --time-domain")
        branches, ports = [], []
        for terminal, port in zip(TERMINALS, MAIN_PORTS, strict=True):
            sensed = f"{terminal}_emf"
            branches += [Branch(terminal, sensed, -Z0), Branch(sensed, port.plus, Z0)]
            ports.append(Port(sensed, GROUND))
        source = MeasuredSource(
            self.blend(bias_point), np.array(bias_point[:2]), self.tolerance[:2]
        )
        return Intrinsic((source,), (), (*branches, Branch(SOURCE_NODE, GROUND)), tuple(ports))

    def circuit(self, bias_point: BiasPoint = OWN_BIAS, *, time_domain: bool = False) -> Circuit:
        bias_point = self.completed(bias_point)
        inside = self.intrinsic(bias_point, time_domain)
        (source,) = inside.current_source
        assert isinstance(source, MeasuredSource)
        transistor = Transistor(
            inside.branches,
            MAIN_PORTS + inside.ports,
            inside.current_source,
            bias_point=bias_point,
            resolved=source.resolved,
        )
        return Circuit((transistor,))

    @property
    def has_capacitances(self) -> bool:
        return True

    @property
    def default_harmonics(self) -> int:
        return max(self.data.sizes["harmonic"] - 1, _FEWEST_HARMONICS)

    @property
    def sees_harmonics(self) -> bool:
        return False

    @cached_property
    def knows_linear_gain(self) -> bool:
        for table, _ in self._tables:
            e = np.minimum(table.scales.lowest * np.array([1, _LINEAR_SPAN]), table.scales.top)
            gain = 20 * np.log10(abs(table.into_centre(e)[0]) / e)
            if abs(gain[1] - gain[0]) >= _LINEAR_DB * np.log(e[1] / e[0]) / np.log(_LINEAR_SPAN):
                return False
        return True

    def extent(self) -> str:
        """Say in words which frequencies, drives and loads were measured."""
        drives, loads = self.drives_dbm, self.loads
        middle = complex(loads[abs(loads) < 1].mean())
        named = [format_quantity(frequency, "Hz") for frequency in self.frequencies]
        where = ", ".join(named) if len(named) <= _MOST_LISTED else f"{named[0]} to {named[-1]}"
        return (
            f"{where}, from {drives.min():.1f} to {drives.max():.1f} dBm incident at 50 Ω, with "
            f"loads up to {np.quantile(abs(loads - middle), 0.99):.2g} in Γ from "
            f"{complex(impedance(middle)):.1f} Ω"
        )

    def advice(self, excursions: Excursions) -> str:
        asked = self._as_measured(excursions.bias_points)
        if advice := bias_advice(self.bias_points, self.tolerance, asked):
            return advice
        first = BiasPoint(*excursions.bias_points[0]) if len(asked) else OWN_BIAS
        blend = self.blend(self.completed(first))
        for low, high in blend.uncertain_turns():
            if is_between(excursions.frequency, low, high).any():
                return turn_advice(low, high)
        if unlike := unlike_neighbours(blend, excursions.frequency):
            both = " and ".join(format_quantity(frequency, "Hz") for frequency in unlike[0])
            return (
                f"The drain answers its load too differently at {both} to interpolate between "
                "them. Move the reference plane nearer to the drain, or measure in finer steps of "
                "frequency."
            )
        usual = self.harmonic_terminations(self.completed(OWN_BIAS))[0, :, 2:4]
        tuned = [
            f"z{side}{k} = {z:.1f} Ω"
            for side, row in zip(("source", "load"), usual, strict=True)
            for k, z in enumerate(row, 2)
            if abs(reflection(z)) > _MATCHED
        ]
        terminations = ", ".join([*tuned, "else 50 Ω"]) if tuned else "50 Ω"
        advice = (
            f"The model was measured at {self.extent()}. It holds only for the harmonic "
            f"terminations of that measurement: {terminations}."
        )
        if (self.frequencies[1:] > WIDEST_STEP * self.frequencies[:-1]).any():
            advice += " Frequencies more than an octave apart are too far to interpolate between."
        return advice


def turn_advice(low: float, high: float) -> str:
    """Say why nothing is known between two frequencies of `Blend.uncertain_turns`."""
    return (
        f"The measured gain turns by over 90° from {format_quantity(low, 'Hz')} to "
        f"{format_quantity(high, 'Hz')}, which is too far to interpolate between them. Move the "
        "reference planes nearer to the DUT, or measure in finer steps of frequency."
    )
