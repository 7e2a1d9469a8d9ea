"""The built-in transistor on the simulated bench, and a bench file for it."""

import logging
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from loadline.analysis.memory import followed_states, settled_states, time_constants
from loadline.analysis.small_signal import s_parameters
from loadline.analysis.steady_state import Terminations, steady_state
from loadline.base.power import Z0
from loadline.base.typing import Complex, Index, Real
from loadline.bench.points import TERMINALS, BenchError
from loadline.bench.template import bench_text
from loadline.circuit.transistor import BiasPoint
from loadline.devices.assembly import assemble
from loadline.devices.capacitances import CAPACITANCE_AXES, CAPACITANCES
from loadline.devices.demo_device import demo_device
from loadline.devices.diodes import DIODE_VARIABLES
from loadline.devices.parasitics import PARASITICS, parasitics_of
from loadline.formats.atomic import write_text
from loadline.formats.networks.touchstone import write_touchstone
from loadline.formats.project import store
from loadline.formats.tables import write_table
from loadline.hb.spectrum import harmonics
from loadline.hb.stepping import relax
from loadline.modeling.small_signal.shell import Shell
from loadline.modeling.small_signal.twoport import axes_first
from loadline_instruments.simulated import (
    Amplifier,
    Circuit,
    CurrentSensor,
    Imperfections,
    SimulatedBench,
)
from loadline_instruments.simulated.circuit import HARMONICS

_FAST_INSTRUMENTS = {
    "timeout": "3 s",
    "point_time": "15 ms",
    "settle": "15 ms",
    "supply_settle": "1 ms",
    "discharge": "50 ms",
    "burst_length": "0.39 ms",
    "tee_settle": "0 us",
}
_SHORT_PLAN = {
    "drive": "0.04, 0.08, 0.15:1.65:0.1875",
    "points": 200,
    "settle": "0 ms",
    "iv_vg": "-3:-2:0.5",
    "iv_vd": "0, 2, 5, 15",
    "off_vg": "-7.5",
    "knee_vg": "-3.5:-2:0.5, -1, 0",
    "knee_vd": "0, 1, 5",
    "saturated_vg": "-3.5:-2:0.5",
    "saturated_vd": "12, 25, 50",
}
_INTRODUCTION = """\
# A simulated bench with the built-in GaN transistor. While `loadline serve` runs:
#
#     loadline acquire {name} -o run.h5
#     loadline build run.h5 --device {folder}/device.toml -o model.h5
#
# Its waiting times suit only a simulation. For a real bench, use `loadline init bench.toml`."""
_TIME_CONSTANTS = {"trap_time": 20e-6, "thermal_time": 50e-6}  # s
_FIRST_STEP, _STEPS_PER_DECADE = 2e-3, 10  # after an edge; the first is of the fastest constant
_NETWORK_FREQUENCIES = np.linspace(0.25e6, 150e6, 600)
_MICROWAVES = np.linspace(1e9, 20e9, 20)
_GATE_OFFSETS, _DRAIN_FACTORS = 0.3 * np.arange(-2, 3), np.array([0.4, 0.65, 1, 1.5])
_log = logging.getLogger(__name__)


class SolvedTransistor:
    """A model as the simulated bench takes it, solved by harmonic balance at each call."""

    def __init__(self, model: xr.Dataset) -> None:
        self._fet = assemble(model, time_domain=True)
        self._start: tuple[Real, Complex] | None = None

    def __call__(
        self, frequency: float, emf: Complex, impedance: Complex
    ) -> tuple[Complex, Complex]:
        around = self._terminations(frequency, emf[None], impedance)
        # From the last state is fastest. Where the drain swings far below zero the gate junction
        # can latch and leave no steady state; the bench must answer all the same.
        bare = self._fet.with_transistor(others=())
        for fet, start in ((self._fet, self._start), (self._fet, None), (bare, None)):
            if fet is bare:
                _log.warning("The simulated gate junction latches; its current is left out.")
            state = steady_state(fet, around, np.ones((1, 1)), start=start, tolerance=1e-5)
            if state.converged.all():
                self._start = np.ones(1), state.port_voltage[:, 0]
                return state.terminal_voltage[0, 0], state.terminal_current[0, 0]
        raise BenchError("The simulated transistor has no steady state here.")

    def stepping(
        self, frequency: float, emf: Complex, impedance: Complex, durations: Real
    ) -> tuple[Index, Real, Complex, Complex]:
        """Follow the traps and the heat through a cycle of levels, as the bench's `Stepping`."""
        first = _FIRST_STEP * min(time_constants(self._fet))
        since = [
            np.geomspace(first, first + length, 2 + int(_STEPS_PER_DECADE * decades)) - first
            for length, decades in zip(durations, np.log10(1 + durations / first), strict=True)
        ]
        level = np.repeat(np.arange(len(since)), list(map(len, since)))
        steps = np.concatenate([np.diff(times, prepend=0) for times in since])
        around, ones = self._terminations(frequency, emf, impedance), np.ones((len(level), 1))
        state = steady_state(self._fet, around, ones[: len(emf)], tolerance=1e-5)
        settled, guess = settled_states(state), state.port_voltage[level, 0]

        def improve(unknowns: Real) -> Real:
            nonlocal state, guess
            held, start = dict(zip(settled, unknowns, strict=True)), (ones[:, 0], guess)
            state = steady_state(
                self._fet, around[level], ones, start=start, tolerance=1e-5, held=held
            )
            guess = state.port_voltage[:, 0]
            return np.array(list(followed_states(state, steps, held).values()))

        if not relax(improve, np.array(list(settled.values()))[:, level], 1e-3):
            raise BenchError("The simulated transistor cannot follow these steps.")
        return level, steps.cumsum(), state.terminal_voltage[:, 0], state.terminal_current[:, 0]

    def _terminations(self, frequency: float, emf: Complex, impedance: Complex) -> Terminations:
        """Return one point for each of `emf`, (points, port, harmonic)."""
        tones = np.full((len(emf), 1), frequency)
        around = Terminations.matched(harmonics(emf.shape[-1] - 1), tones, self._fet)
        around.fixed[:, 0], around.drive[:, 1:] = emf[..., 0], emf[..., 1:].mT
        around.impedance[:] = impedance.T
        return around


def served_device() -> xr.Dataset:
    """Return the built-in transistor as the bench has it: with time constants."""
    constants = {name: ((), seconds, {"units": "s"}) for name, seconds in _TIME_CONSTANTS.items()}
    return demo_device().assign(constants)


def built_in_circuit(amplifier: bool, seed: int, ideal: bool) -> Circuit:
    """Return the bench's circuit around the built-in transistor."""
    model = served_device()
    transistor = SolvedTransistor(model)
    # The solver compiles on its first call, which would outlast an instrument's timeout.
    emf = np.zeros((2, 1 + HARMONICS), complex)
    emf[:, :2] = [[float(model["vg_dc"]), 1.0], [float(model["vd_dc"]), 0.0]]
    transistor(2e6, emf, np.full_like(emf, Z0) * (np.arange(1 + HARMONICS) > 0))

    def small_signal(frequencies: Real, vg: float, vd: float) -> Complex:
        return np.asarray(s_parameters(assemble(model, BiasPoint(vg, vd)), frequencies)["s"])

    drain_amplifier = Amplifier() if amplifier else None
    return Circuit(
        transistor,
        amplifier=drain_amplifier,
        seed=seed,
        small_signal=small_signal,
        imperfections=None if ideal else Imperfections.ordinary(seed),
        stepping=transistor.stepping,
    )


def write_bench_file(path: Path, served: SimulatedBench, short: bool) -> None:
    """Write the networks and the device's files, and last the bench file that names them.

    The full plan has bursts, for which the bench gets a shunt in its drain supply, and its
    device file has S-parameters, whose gm is self-calibration's only standard for the gate's gain.
    """
    model = served_device()
    folder = path.with_name(f"{path.stem}_files")
    for terminal, signal_path in zip(TERMINALS, served.circuit.paths, strict=True):
        write_touchstone(
            folder / f"{terminal}.s4p",
            _NETWORK_FREQUENCIES,
            signal_path.scattering(_NETWORK_FREQUENCIES),
            f"The simulated {terminal} path. Ports: generator, device, forward, reverse.",
        )
    _write_device(model, folder, with_sparameters=not short)
    store.save(model, folder / "transistor.h5")
    amplifier, supply = served.circuit.amplifier, served.supply
    values: dict[str, object] = {
        "introduction": _INTRODUCTION.format(name=path.name, folder=folder.name),
        "gain": amplifier.gain_db if amplifier else 0.0,
        "inverted": str(not supply.bipolar).lower(),
        "vg_dc": float(model["vg_dc"]),
        "vd_dc": float(model["vd_dc"]),
    }
    values |= {role: station.address for role, station in served.stations.items()}
    for terminal, channel in zip(TERMINALS, supply.outputs_in_use, strict=True):
        name = served.stations[terminal].instrument.identity.split(",")[1]
        values[f"{terminal}_model"] = f'model = "{name}"'
        values[f"{terminal}_channel"] = channel
        values[f"{terminal}_sensing"] = f'network = "{folder.name}/{terminal}.s4p"'
    if not short:
        sensor = served.circuit.sensor = CurrentSensor()
        values["sensor"] = (
            f'mean_current = "CH{sensor.channel}"\nvolts_per_ampere = {sensor.volts_per_ampere}'
        )
        values["bursts"] = getattr(served.stations["generator"].instrument, "most_points", 0) > 0
    values |= _FAST_INSTRUMENTS | (_SHORT_PLAN if short else {})
    write_text(path, bench_text(path.name, **values))


def _write_device(model: xr.Dataset, folder: Path, with_sparameters: bool) -> None:
    """Write what S-parameters would tell of the transistor, for `build --device`."""
    table = model[list(CAPACITANCES)].to_dataframe(CAPACITANCE_AXES).reset_index()
    columns = dict(zip(("vgs", "vds", *CAPACITANCES), table.to_numpy().T, strict=True))
    write_table(folder / "capacitances.csv", columns)
    lines = ['capacitances = "capacitances.csv"', "", "[parasitics]"]
    lines += [f"{name} = {float(model[name])}" for name in PARASITICS if name in model]
    lines += ["", "[diodes]"]
    lines += [f"{key} = {float(model[name])}" for key, (name, _) in DIODE_VARIABLES.items()]
    if with_sparameters:
        store.save(_sparameters(model), folder / "sparameters.h5")
        lines += ["", "[sparameters]", 'measured = "sparameters.h5"']
    write_text(folder / "device.toml", "\n".join([*lines, ""]))


def _sparameters(model: xr.Dataset) -> xr.Dataset:
    """Return S around the transistor's bias, with the intrinsic gm that an extraction finds."""
    grid = product(float(model["vg_dc"]) + _GATE_OFFSETS, float(model["vd_dc"]) * _DRAIN_FACTORS)
    circuits = (assemble(model, BiasPoint(vg, vd)) for vg, vd in grid)
    found = [s_parameters(each, _MICROWAVES)[["s", "vg_dc", "vd_dc"]] for each in circuits]
    sweep = xr.concat(found, "bias").drop_attrs(deep=False)
    shell = Shell.of(parasitics_of(model), 2 * np.pi * _MICROWAVES)
    y = shell.remove(axes_first(sweep["s"].values))[..., 0]
    gm = ("bias", (y[1, 0] - y[0, 1]).real, {"units": "S"})
    return sweep.assign(gm=gm).assign_attrs(kind="sparameters")
