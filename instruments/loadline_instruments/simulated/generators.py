"""Simulated generators. Channel 1 drives the gate path and channel 2 the drain path."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from loadline_instruments.simulated.circuit import HARMONICS, Circuit
from loadline_instruments.simulated.paths import Z0, Complex
from loadline_instruments.simulated.scpi import (
    INFINITY,
    Call,
    Parameter,
    ScpiError,
    ScpiInstrument,
    handles,
    number,
)

CLOCK_ERROR = 8e-6  # of the generator's clock against the scope's
_SHAPES = ("SINusoid", "SQUare", "RAMP")
_LEVEL = "[SOURce#]:VOLTage[:LEVel][:IMMediate]"
_COMMON = {
    "output": Parameter("OUTPut#[:STATe]", False),
    "polarity": Parameter("OUTPut#:POLarity", "NORM", ("NORMal", "INVerted")),
    "frequency": Parameter("[SOURce#]:FREQuency[:FIXed][:CW]", 1e3, span=(1e-6, 1.2e8), unit="HZ"),
    "sweep": Parameter("[SOURce#]:FREQuency:MODE", "CW", ("CW", "FIXed", "SWEep")),
    "burst": Parameter("[SOURce#]:BURSt:STATe", False),
    "am": Parameter("[SOURce#]:AM:STATe", False),
    "fm": Parameter("[SOURce#]:FM:STATe", False),
    "pm": Parameter("[SOURce#]:PM:STATe", False),
    "unit": Parameter("[SOURce#]:VOLTage:UNIT", "VPP", ("VPP", "VRMS")),
    "offset": Parameter(f"{_LEVEL}:OFFSet", 0.0, span=(-5, 5), unit="V"),
    # Held in Vpp into 50 Ω and in radians, whatever the units in use.
    "amplitude": Parameter(f"{_LEVEL}[:AMPLitude]", 0.1),
    "phase": Parameter("[SOURce#]:PHASe[:ADJust]", 0.0),
}


class SimulatedGenerator(ScpiInstrument):
    """What the dialects share. A new shape or frequency leaves the channels' phases apart."""

    channels = 2
    amplitude_span: ClassVar[tuple[float, float]] = (0.001, 10.0)

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.memory: dict[str, NDArray[np.float64]] = {}
        self._slip = 1.0  # radians by which channel 2 has run ahead

    def set(self, name: str, channel: int, value: Any) -> None:
        if name in ("shape", "frequency", "rate") and value != self.get(name, channel):
            self._slip = self.circuit.random.uniform(0, math.tau)
        if name == "amplitude" and self.get("coupled", channel):
            super().set(name, 3 - channel, value)
        super().set(name, channel, value)

    def changed(self) -> None:
        playing = [n for n in (1, 2) if self._is_steady(n)]
        frequency = self.fundamental(playing[0] if playing else 1)
        waves = np.zeros((2, HARMONICS), complex)
        for n in playing:
            if math.isclose(self.fundamental(n), frequency):  # otherwise it averages to nothing
                waves[n - 1] = self._harmonics(n)
        self.circuit.drive(frequency * (1 + CLOCK_ERROR), waves)

    def fundamental(self, channel: int) -> float:
        """Return the rate in Hz at which a channel repeats."""
        return float(self.get("frequency", channel))

    def waveform(self, channel: int) -> NDArray[np.float64] | None:
        """Return the arbitrary waveform that a channel plays, from -1 to 1, if it plays one."""
        return self.memory.get(self.get("shape", channel))

    def _is_steady(self, channel: int) -> bool:
        modulated = any(self.get(mode, channel) for mode in ("burst", "am", "fm", "pm"))
        return self.get("output", channel) and not modulated and self.get("sweep", channel) != "SWE"

    def _harmonics(self, channel: int) -> Complex:
        k = np.arange(1, HARMONICS + 1)
        if (samples := self.waveform(channel)) is not None:
            spectrum = np.r_[np.fft.rfft(samples)[1:], np.zeros(HARMONICS)][:HARMONICS]
            shape = spectrum * 2 / len(samples)
        else:
            sines = {"SQU": 4 / np.pi * (k % 2) / k, "RAMP": -2 / np.pi * (-1.0) ** k / k}
            shape = -1j * sines.get(self.get("shape", channel), k == 1)
        angle = self.get("phase", channel) + (self._slip if channel == 2 else 0.0)
        sign = -1 if self.get("polarity", channel) == "INV" else 1
        return np.asarray(
            sign * self.get("amplitude", channel) / 2 * shape * np.exp(1j * k * angle)
        )

    def _display_factor(self, channel: int, unit: str) -> float:
        """Return the amplitude shown for 1 Vpp into 50 Ω. The load setting only rescales it."""
        load = self.get("load", channel)
        return float(2 * load / (load + Z0) / (math.sqrt(8) if unit == "VRMS" else 1))

    @handles(f"{_LEVEL}[:AMPLitude]")
    def _set_amplitude(self, call: Call) -> None:
        named = [unit for unit in ("VPP", "VRMS", "V") if call.value.upper().endswith(unit)]
        unit = named[0] if named and named != ["V"] else self.get("unit", call.channel)
        wanted = number(call.value, *named[:1]) / self._display_factor(call.channel, unit)
        least, most = self.amplitude_span
        self.set("amplitude", call.channel, float(f"{min(max(wanted, least), most):.4g}"))
        if not least <= round(wanted, 9) <= most:
            raise ScpiError(-222, "Data out of range; value clipped")

    @handles(f"{_LEVEL}[:AMPLitude]?")
    def _amplitude(self, call: Call) -> float:
        factor = self._display_factor(call.channel, self.get("unit", call.channel))
        return float(self.get("amplitude", call.channel) * factor)

    def align(self) -> None:
        """Restart both channels together."""
        self._slip = 0.0

    def store(self, name: str, samples: NDArray[np.float64], fewest: int) -> None:
        """Keep an arbitrary waveform."""
        if len(samples) < fewest or np.abs(samples).max() > 1:
            raise ScpiError(-222, "Data out of range")
        self.memory[name] = samples


def _words(data: bytes, dtype: str) -> NDArray[np.float64]:
    if len(data) % np.dtype(dtype).itemsize:
        raise ScpiError(-161, "Invalid block data")
    return np.frombuffer(data, dtype).astype(float)


class Afg3000(SimulatedGenerator):
    """Tektronix AFG3102C. Phases are in radians, and a new shape moves the frequency."""

    identity = "TEKTRONIX,AFG3102C,{serial},SCPI:99.0 FV:1.0.0"
    amplitude_span = (0.02, 10.0)
    parameters: ClassVar = _COMMON | {
        "shape": Parameter(
            "[SOURce#]:FUNCtion[:SHAPe]", "SIN", (*_SHAPES, "EMEMory", "USER1", "USER2")
        ),
        "load": Parameter("OUTPut#:IMPedance", Z0, span=(1, INFINITY), unit="OHM"),
        "coupled": Parameter("[SOURce#]:VOLTage:CONCurrent[:STATe]", False),
    }

    def set(self, name: str, channel: int, value: Any) -> None:
        if name == "shape" and value != self.get(name, channel):
            super().set("frequency", channel, 1e6)
        super().set(name, channel, value)

    @handles("[SOURce#]:PHASe[:ADJust]")
    def _set_phase(self, call: Call) -> None:
        in_degrees = call.value.upper().endswith("DEG")
        angle = math.radians(number(call.value, "DEG")) if in_degrees else number(call.value, "RAD")
        if abs(angle) > math.tau:
            raise ScpiError(-222, "Data out of range")
        self.set("phase", call.channel, angle)

    @handles("[SOURce#]:PHASe:INITiate")
    def _initiate(self, _: Call) -> None:
        self.align()

    @handles("DATA:DEFine")
    def _define(self, call: Call) -> None:
        if len(call.arguments) != 2 or not 2 <= (points := number(call.arguments[1])) <= 131072:
            raise ScpiError(-222, "Data out of range")
        self.memory["EMEM"] = np.zeros(int(points))

    @handles("DATA[:DATA]")
    def _load(self, call: Call) -> None:
        self.store("EMEM", _words(call.block, ">u2") / 8191 - 1, fewest=2)

    @handles("DATA:COPY")
    def _copy(self, call: Call) -> None:
        self.store(call.value.upper(), self.memory.get("EMEM", np.zeros(0)), fewest=2)


class Afg31000(Afg3000):
    """Tektronix AFG31102."""

    identity = "TEKTRONIX,AFG31102,{serial},SCPI:99.0 FV:1.6.1"
    amplitude_span = (0.001, 10.0)


class Keysight33500(SimulatedGenerator):
    """Keysight 33522B. Phases are in degrees, and arbitrary waveforms run at a sample rate."""

    identity = "Agilent Technologies,33522B,{serial},4.00-1.19-2.00-58-00"
    parameters: ClassVar = _COMMON | {
        "shape": Parameter("[SOURce#]:FUNCtion", "SIN", (*_SHAPES, "ARB")),
        "load": Parameter("OUTPut#:LOAD", Z0, span=(1, INFINITY), unit="OHM"),
        "coupled": Parameter("[SOURce#]:VOLTage:COUPle[:STATe]", False),
        "capped": Parameter("[SOURce#]:VOLTage:LIMit:STATe", False),
        "rate": Parameter("[SOURce#]:FUNCtion:ARBitrary:SRATe", 4e4, span=(1e-6, 250e6)),
        "selected": Parameter("[SOURce#]:FUNCtion:ARBitrary", ""),
        "angle": Parameter("UNIT:ANGLe", "DEG", ("DEGree", "RADian")),
        "order": Parameter("FORMat:BORDer", "NORM", ("NORMal", "SWAPped")),
    }

    def set(self, name: str, channel: int, value: Any) -> None:
        if name == "load" and self.get("capped", channel):
            raise ScpiError(-221, "Settings conflict; voltage limits are on")
        super().set(name, channel, value)

    def waveform(self, channel: int) -> NDArray[np.float64] | None:
        if self.get("shape", channel) != "ARB":
            return None
        return self.memory.get(f"{channel}:{self.get('selected', channel)}", np.zeros(8))

    def fundamental(self, channel: int) -> float:
        if (samples := self.waveform(channel)) is None:
            return super().fundamental(channel)
        return float(self.get("rate", channel) / len(samples))

    @property
    def _radians_per_unit(self) -> float:
        return math.pi / 180 if self.get("angle") == "DEG" else 1.0

    @handles("[SOURce#]:PHASe")
    def _set_phase(self, call: Call) -> None:
        if abs(angle := number(call.value) * self._radians_per_unit) > math.tau:
            raise ScpiError(-222, "Data out of range")
        self.set("phase", call.channel, angle)

    @handles("[SOURce#]:PHASe?")
    def _phase(self, call: Call) -> float:
        return float(self.get("phase", call.channel) / self._radians_per_unit)

    @handles("[SOURce#]:PHASe:SYNChronize")
    def _synchronize(self, _: Call) -> None:
        if self.waveform(1) is None and self.waveform(2) is None:
            self.align()

    @handles("[SOURce#]:FUNCtion:ARBitrary:SYNChronize")
    def _synchronize_waveforms(self, _: Call) -> None:
        if self.waveform(1) is not None and self.waveform(2) is not None:
            self.align()

    @handles("[SOURce#]:DATA:VOLatile:CLEar")
    def _clear(self, call: Call) -> None:
        self.memory = {k: v for k, v in self.memory.items() if not k.startswith(f"{call.channel}:")}

    @handles("[SOURce#]:DATA:ARBitrary:DAC")
    def _load_codes(self, call: Call) -> None:
        self._load(call, "i2", 32767)

    @handles("[SOURce#]:DATA:ARBitrary")
    def _load_floats(self, call: Call) -> None:
        self._load(call, "f4", 1)

    def _load(self, call: Call, dtype: str, full_scale: float) -> None:
        if (name := f"{call.channel}:{call.value.upper()}") in self.memory:
            raise ScpiError(786, "Specified arb waveform already exists")
        if call.block:
            values = _words(call.block, (">" if self.get("order") == "NORM" else "<") + dtype)
        else:
            values = np.array([number(text) for text in call.arguments[1:]])
        self.store(name, values / full_scale, fewest=8)

    @handles("[SOURce#]:FUNCtion:ARBitrary")
    def _select(self, call: Call) -> None:
        name = call.value.upper().strip('"')
        if f"{call.channel}:{name}" not in self.memory:
            raise ScpiError(785, "Specified arb waveform does not exist")
        self.set("selected", call.channel, name)


class Keysight33600(Keysight33500):
    """Keysight 33622A."""

    identity = "Agilent Technologies,33622A,{serial},A.02.03-3.15-03-64-02"
