"""Simulated DC supplies, with a current limit and the habits that catch drivers out."""

from collections.abc import Mapping
from typing import Any, ClassVar

from loadline_instruments.simulated.circuit import GATE, Circuit, Source
from loadline_instruments.simulated.scpi import (
    Call,
    Parameter,
    ScpiError,
    ScpiInstrument,
    choose,
    handles,
)

NOT_MEASURED = 9.91e37
_NOISE = 2e-5  # rms, of the reading
_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")


class SimulatedSupply(ScpiInstrument):
    """What the dialects share. `wiring` gives the circuit's port for each channel in use.

    A unipolar supply feeds the gate in reverse: its plus terminal is grounded.
    """

    bipolar: ClassVar[bool] = True
    outputs_in_use: ClassVar[tuple[int, int]] = (1, 2)  # for the gate and the drain
    max_volts: ClassVar[float] = 210.0

    def __init__(self, circuit: Circuit, wiring: Mapping[int, int]) -> None:
        super().__init__(circuit)
        self.wiring = wiring

    def changed(self) -> None:
        for channel, port in self.wiring.items():
            volts = self._sign(port) * self.get("voltage", channel)
            source = Source(self.get("output", channel), volts, self.get("limit", channel))
            self.circuit.supply(port, source)

    def reading(self, channel: int) -> tuple[float, float, bool]:
        """Return an output's voltage, its current and whether it is limiting."""
        if not self.get("output", channel):
            return 0.0, 0.0, False
        if (port := self.wiring.get(channel)) is None:
            return self.get("voltage", channel), 0.0, False
        state = self.circuit.observe()
        volts, amperes = self._sign(port) * (1 + self.circuit.random.normal(0, _NOISE, 2))
        volts *= state.voltage[port, 0].real
        amperes *= state.current[port, 0].real
        return float(volts), float(amperes), state.limiting[port]

    def _sign(self, port: int) -> int:
        return -1 if port == GATE and not self.bipolar else 1

    @handles("MEASure[:SCALar]:VOLTage[:DC]?")
    def measure_voltage(self, call: Call) -> float | str:
        """Answer a query for the voltage."""
        return self.reading(call.channel)[0]

    @handles("MEASure[:SCALar]:CURRent[:DC]?")
    def measure_current(self, call: Call) -> float | str:
        """Answer a query for the current."""
        return self.reading(call.channel)[1]


class _SourceMeter(SimulatedSupply):
    parameters: ClassVar = {
        "output": Parameter("OUTPut#[:STATe]", False),
        "function": Parameter("[SOURce#]:FUNCtion[:MODE]", "VOLT", ("VOLTage",)),
        "sweep": Parameter("[SOURce#]:VOLTage:MODE", "FIX", ("FIXed",)),
        "ranging": Parameter("[SOURce#]:VOLTage:RANGe:AUTO", True),
        "voltage": Parameter(f"[SOURce#]:VOLTage{_LEVEL}", 0.0, span=(-210, 210), unit="V"),
    }

    @handles("[SENSe#]:CURRent[:DC]:PROTection:TRIPped?")
    def _tripped(self, call: Call) -> bool:
        return self.reading(call.channel)[2]


class Keithley2400(_SourceMeter):
    """Keithley 2400. ``MEAS?`` switches its output on, and ``READ?`` fails while it is off."""

    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,{serial},C32"
    channels = 1
    outputs_in_use = (1, 1)
    parameters: ClassVar = _SourceMeter.parameters | {
        "limit": Parameter(
            "[SENSe#]:CURRent[:DC]:PROTection[:LEVel]", 105e-6, span=(0, 1.05), unit="A"
        ),
        "auto_off": Parameter("SOURce#:CLEar:AUTO", False),
        "concurrent": Parameter("[SENSe#]:FUNCtion:CONCurrent", True),
        "sense_ranging": Parameter("[SENSe#]:CURRent[:DC]:RANGe:AUTO", True),
        "cycles": Parameter("[SENSe#]:CURRent[:DC]:NPLCycles", 1.0, span=(0.01, 10)),
        "count": Parameter("TRIGger:COUNt", 1.0, span=(1, 2500)),
        "elements": Parameter("FORMat:ELEMents", "VOLT,CURR,RES,TIME,STAT"),
        "sensed": Parameter("SENSe#:FUNCtion[:ON]", "CURR"),
    }

    def set(self, name: str, channel: int, value: Any) -> None:
        if name != "limit" or value >= 1e-9:  # a lower limit is dropped without an error
            super().set(name, channel, value)

    @handles("FORMat:ELEMents")
    def _set_elements(self, call: Call) -> None:
        self.set("elements", 1, ",".join(choose(word, _ELEMENTS) for word in call.arguments))

    @handles("SENSe#:FUNCtion[:ON]")
    def _sense(self, call: Call) -> None:
        functions = (choose(word, _ELEMENTS[:3]) for word in call.arguments)
        self.set("sensed", 1, ",".join({*self.get("sensed").split(","), *functions}))

    @handles("SENSe#:FUNCtion[:ON]:ALL")
    def _sense_all(self, _: Call) -> None:
        self.set("sensed", 1, "VOLT,CURR,RES")

    @handles("READ?")
    def _read(self, _: Call) -> str:
        if not (self.get("output") or self.get("auto_off")):
            raise ScpiError(803, "Not permitted with OUTPUT off")
        volts, amperes, limiting = self.reading(1)
        if "VOLT" not in self.get("sensed"):
            volts = self.get("voltage")
        if self.get("auto_off"):
            self.set("output", 1, False)
            self.changed()
        values = {
            "VOLT": volts,
            "CURR": amperes,
            "RES": NOT_MEASURED,
            "TIME": 0,
            "STAT": 8 * limiting,
        }
        chosen = [f"{value:+.6E}" for name, value in values.items() if name in self.get("elements")]
        return ",".join(chosen * int(self.get("count")))

    @handles("MEASure?")
    def measure_current(self, call: Call) -> str:
        self.set("output", 1, True)
        self.changed()
        return self._read(call)

    def measure_voltage(self, call: Call) -> str:
        self._sense(Call(1, ["VOLT"]))
        return self.measure_current(call)


class B2900(_SourceMeter):
    """Keysight B2902A. Measuring switches an output on, unless that is turned off."""

    identity = "Keysight Technologies,B2902A,{serial},3.4.2011.5100"
    channels = 2
    parameters: ClassVar = _SourceMeter.parameters | {
        "limit": Parameter(
            "SENSe#:CURRent[:DC]:PROTection[:LEVel]", 100e-6, span=(1e-9, 3.03), unit="A"
        ),
        "auto_on": Parameter("OUTPut#:ON:AUTO", True),
        "protected": Parameter("OUTPut#:PROTection[:STATe]", False),
    }

    def reading(self, channel: int) -> tuple[float, float, bool]:
        if self.get("auto_on", channel):
            self.set("output", channel, True)
            self.changed()
        if not self.get("output", channel):
            return NOT_MEASURED, NOT_MEASURED, False
        volts, amperes, limiting = super().reading(channel)
        if limiting and self.get("protected", channel):
            self.set("output", channel, False)
            self.changed()
        return volts, amperes, limiting


def _power_supply_parameters(volts: float, amperes: float) -> dict[str, Parameter]:
    return {
        "output": Parameter("OUTPut[:STATe]", False),
        "voltage": Parameter(f"[SOURce]:VOLTage{_LEVEL}", 0.0, span=(0, volts), unit="V"),
        "limit": Parameter(f"[SOURce]:CURRent{_LEVEL}", 0.08, span=(1e-3, amperes), unit="A"),
        "protected": Parameter("[SOURce]:CURRent:PROTection:STATe", False),
    }


class N6705(SimulatedSupply):
    """Keysight N6705C, with 50 V modules."""

    identity = "Keysight Technologies,N6705C,{serial},E.02.07.3231"
    channels = 4
    bipolar = False
    max_volts = 50.0
    parameters = _power_supply_parameters(max_volts, 3.0)

    @handles("STATus:OPERation:CONDition?")
    def _condition(self, call: Call) -> int:
        if not self.get("output", call.channel):
            return 4
        return 2 if self.reading(call.channel)[2] else 1


class E36300(SimulatedSupply):
    """Keysight E36312A: 6 V on output 1, and 25 V on outputs 2 and 3."""

    identity = "Keysight Technologies,E36312A,{serial},2.1.0-1.0.4-1.12"
    channels = 3
    bipolar = False
    outputs_in_use = (2, 3)
    max_volts = 25.0
    parameters = _power_supply_parameters(max_volts, 1.0)

    def set(self, name: str, channel: int, value: Any) -> None:
        if (name, channel) == ("voltage", 1) and value > 6:
            raise ScpiError(-222, "Data out of range")
        super().set(name, channel, value)

    @handles("STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?")
    def _condition(self, call: Call) -> int:
        if not self.get("output", call.channel):
            return 0
        return 1 if self.reading(call.channel)[2] else 2
