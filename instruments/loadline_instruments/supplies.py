"""DC supplies and source-measure units, used as voltage sources with a current limit."""

from dataclasses import dataclass
from typing import ClassVar

from loadline_instruments.instrument import Instrument, Setting


@dataclass(frozen=True)
class Reading:
    """What an output measures, in V and A, and whether it is at its current limit."""

    voltage: float
    current: float
    limiting: bool


class Supply(Instrument):
    """A DC source. A driver only fills in the commands."""

    bipolar: ClassVar[bool] = True
    channels: ClassVar[int] = 1
    modes: ClassVar[tuple[str, ...]] = ()
    """Commands that make a channel a steady voltage source. They are sent with the output off."""
    voltage: ClassVar[Setting]
    current_limit: ClassVar[Setting]
    output: ClassVar[Setting]
    measurement: ClassVar[tuple[str, ...]]
    """Commands whose replies are three numbers: the voltage, the current and a status."""
    limiting_bits: ClassVar[int] = 1
    """The bits of that status that mean "at the current limit"."""

    def prepare(self, channel: int, current_limit: float) -> None:
        """Make a channel, which must be off, a source of 0 V with a limit in A."""
        if self.is_on(channel):
            raise self.error(f"output {channel} is on, so its mode is not changed")
        self.ask(*self.modes, n=channel)
        self.apply(channel, (self.voltage, 0.0), (self.current_limit, current_limit))

    def set_voltage(self, channel: int, volts: float) -> None:
        """Set the voltage, and confirm that it was taken."""
        if volts < 0 and not self.bipolar:
            raise self.error(f"it cannot give {volts:g} V; wire a floating output in reverse")
        self.apply(channel, (self.voltage, volts))

    def voltage_setting(self, channel: int) -> float:
        """Return the voltage that is set, whether or not the output is on."""
        return self.numbers(self.ask(self.voltage.read(channel)), 1)[0]

    def switch(self, channel: int, on: bool) -> None:
        """Switch one output on or off, and confirm it."""
        self.apply(channel, (self.output, int(on)))

    def is_on(self, channel: int) -> bool:
        return not self.output.agrees(0, self.ask(self.output.read(channel))[0])

    def measure(self, channel: int) -> Reading:
        """Measure an output that is on. On one that is off, some instruments would switch it on."""
        if not self.is_on(channel):
            raise self.error(f"output {channel} is off")
        voltage, current, status = self.numbers(self.ask(*self.measurement, n=channel), 3)
        return Reading(voltage, current, bool(int(status) & self.limiting_bits))


class Keithley2400(Supply):
    """Keithley 2400 series SourceMeter."""

    models = r"^KEITHLEY[^,]*,MODEL 24[0-4]\d"
    modes = (
        "SOUR:FUNC VOLT",
        "SOUR:VOLT:MODE FIX",
        "SOUR:VOLT:RANG:AUTO 1",
        "SOUR:CLE:AUTO 0",  # or the bias drops after every reading
        "SENS:FUNC:CONC 1",
        "SENS:FUNC 'VOLT','CURR'",  # or the voltage read is only the setting
        "SENS:CURR:RANG:AUTO 1",
        "TRIG:COUN 1",
    )
    voltage = Setting("SOUR:VOLT {}", step=1e-3)
    current_limit = Setting("SENS:CURR:PROT {}", relative=0.01)
    output = Setting("OUTP {}")
    measurement = ("FORM:ELEM VOLT,CURR", "READ?", "SENS:CURR:PROT:TRIP?")


class KeysightB2900(Supply):
    """Keysight B2900 series source-measure units."""

    models = r"^(Agilent|Keysight)[^,]*,B29[016]\d"
    channels = 2
    modes = (
        "SOUR{n}:FUNC:MODE VOLT",
        "SOUR{n}:VOLT:MODE FIX",
        "SOUR{n}:VOLT:RANG:AUTO 1",
        "OUTP{n}:ON:AUTO 0",
        "OUTP{n}:PROT 0",  # or the gate bias goes off at the current limit
    )
    voltage = Setting("SOUR{n}:VOLT {}", step=1e-3)
    current_limit = Setting("SENS{n}:CURR:PROT {}", relative=0.01)
    output = Setting("OUTP{n} {}")
    measurement = ("MEAS:VOLT? (@{n})", "MEAS:CURR? (@{n})", "SENS{n}:CURR:PROT:TRIP?")


class KeysightN6705(Supply):
    """Keysight N6705 and N6700 mainframes."""

    models = r"^(Agilent|Keysight)[^,]*,N670\d"
    bipolar = False
    channels = 4
    modes = ("CURR:PROT:STAT 0,(@{n})",)  # or the gate bias goes off at the current limit
    voltage = Setting("VOLT {},(@{n})", "VOLT? (@{n})", step=2e-3)
    current_limit = Setting("CURR {},(@{n})", "CURR? (@{n})", relative=0.01)
    output = Setting("OUTP {},(@{n})", "OUTP? (@{n})")
    measurement = ("MEAS:VOLT? (@{n})", "MEAS:CURR? (@{n})", "STAT:OPER:COND? (@{n})")
    limiting_bits = 2


class KeysightE36300(KeysightN6705):
    """Keysight E36300 series, whose status bits have the opposite meaning."""

    models = r"^(Agilent|Keysight)[^,]*,E363\d\d"
    channels = 3
    measurement = ("MEAS:VOLT? (@{n})", "MEAS:CURR? (@{n})", "STAT:QUES:INST:ISUM{n}:COND?")
    limiting_bits = 1
