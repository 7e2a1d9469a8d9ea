"""Simulated oscilloscopes, with noise, offset, quantisation and clipping.

Channels 1 and 2 see the gate path's forward and reverse outputs, 3 and 4 the drain path's.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from loadline_instruments.simulated.circuit import HARMONICS, Circuit
from loadline_instruments.simulated.scpi import (
    Call,
    Parameter,
    ScpiError,
    ScpiInstrument,
    block,
    choose,
    handles,
    number,
    short_form,
)

_NOISE_DIVISIONS, _NOISE_VOLTS = 0.02, 1e-4  # rms, in one unaveraged sample
_OFFSETS = np.array([[0.02], [-0.03], [0.01], [0.04]])  # divisions


@dataclass(frozen=True)
class Acquisition:
    """The last record: what each channel showed, in divisions, and the settings at the time."""

    divisions: NDArray[np.float64]
    scales: list[float]
    offsets: list[float]
    start: float
    interval: float
    averages: int


def _channel_parameters(node: str) -> dict[str, Parameter]:
    return {
        "coupling": Parameter(f"{node}:COUPling", "DC", ("AC", "DC")),
        "inverted": Parameter(f"{node}:INVert", False),
        "offset": Parameter(f"{node}:OFFSet", 0.0, span=(-10, 10), unit="V"),
    }


class SimulatedScope(ScpiInstrument):
    """What the dialects share."""

    channels = 4
    width: ClassVar[int] = 10  # divisions
    codes_per_division: ClassVar[float] = 25.0  # of the 8-bit converter

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self._acquisition: Acquisition | None = None

    def points(self) -> int:
        """Return the length of a record."""
        return int(self.get("points"))

    def gain(self, channel: int) -> float:
        """Return what is shown for 1 V from a 50 Ω source, into a matched input."""
        return float(self.get("probe", channel))

    def acquire(self) -> Acquisition:
        """Take a record of all channels, at a random moment of the signal."""
        random, points = self.circuit.random, self.points()
        averages = int(self.get("averages")) if self.get("mode").startswith("AVE") else 1
        interval = self.get("timebase") * self.width / points
        start = (random.uniform(-0.5, 0.5) - points / 2) * interval
        turns = self.circuit.frequency * (start + interval * np.arange(points)) + random.uniform()
        harmonics = np.exp(2j * np.pi * turns) ** np.arange(1, HARMONICS + 1)[:, None]
        channels = range(1, 5)
        gains = [self.gain(n) * (-1 if self.get("inverted", n) else 1) for n in channels]
        scales, offsets = ([self.get(name, n) for n in channels] for name in ("scale", "offset"))
        volts = (self.circuit.observe().scope @ harmonics).real * np.c_[gains] - np.c_[offsets]
        noise = np.hypot(_NOISE_DIVISIONS, _NOISE_VOLTS / np.c_[scales]) / np.sqrt(averages)
        shown = volts / np.c_[scales] + _OFFSETS + noise * random.standard_normal(volts.shape)
        self._acquisition = Acquisition(shown, scales, offsets, start, interval, averages)
        return self._acquisition

    @property
    def acquisition(self) -> Acquisition:
        """The last record. A scope that was never stopped has a fresh one."""
        return self._acquisition or self.acquire()

    @property
    def source(self) -> int:
        """The channel chosen for transfer."""
        return int(self.get("source")[-1])

    def levels(self) -> NDArray[np.float64]:
        """Return the chosen channel in steps of the converter, about zero and not yet clipped.

        Averaging resolves fractions of a step.
        """
        if not self.get("shown", self.source):
            raise ScpiError(-221, "Settings conflict; the channel is not displayed")
        levels = self.acquisition.divisions[self.source - 1] * self.codes_per_division
        return np.asarray(levels if self.acquisition.averages > 1 else np.rint(levels))

    @property
    def volts_per_level(self) -> float:
        """The step of the converter on the chosen channel."""
        return self.acquisition.scales[self.source - 1] / self.codes_per_division


class Mdo3000(SimulatedScope):
    """Tektronix MDO3024. Replies carry their header until that is switched off."""

    identity = "TEKTRONIX,MDO3024,{serial},CF:91.1CT FV:v1.30"
    parameters: ClassVar = _channel_parameters("CH#") | {
        "header": Parameter("HEADer", True),
        "verbose": Parameter("VERBose", True),
        "shown": Parameter("SELect:CH#", False),
        "scale": Parameter("CH#:SCAle", 0.1, span=(1e-3, 10), unit="V"),
        "position": Parameter("CH#:POSition", 0.0, span=(0, 0)),
        "deskew": Parameter("CH#:DESKew", 0.0, span=(0, 0)),
        "bandwidth": Parameter("CH#:BANdwidth", "FUL", ("FULl",)),
        "probe": Parameter("CH#:PRObe:GAIN", 1.0, span=(1e-3, 1e3)),
        "termination": Parameter("CH#:TERmination", 1e6, span=(50, 1e6)),
        "timebase": Parameter("HORizontal:SCAle", 4e-6, span=(1e-9, 1e3), unit="S"),
        "points": Parameter("HORizontal:RECOrdlength", 10000.0, span=(1000, 1e5)),
        "mode": Parameter("ACQuire:MODe", "SAM", ("SAMple", "HIRes", "AVErage")),
        "averages": Parameter("ACQuire:NUMAVg", 16.0, span=(2, 512)),
        "stop": Parameter("ACQuire:STOPAfter", "RUNST", ("RUNSTop", "SEQuence")),
        "trigger": Parameter("TRIGger:A:TYPe", "EDG", ("EDGe",)),
        "edge": Parameter("TRIGger:A:EDGE:SOUrce", "CH1", ("CH1", "CH2", "CH3", "CH4")),
        "level": Parameter("TRIGger:A:LEVel:CH#", 0.0, unit="V"),
        "source": Parameter("DATa:SOUrce", "CH1", ("CH1", "CH2", "CH3", "CH4")),
        "encoding": Parameter(
            "DATa:ENCdg", "RIB", ("ASCIi", "RIBinary", "RPBinary", "SRIbinary", "SRPbinary")
        ),
        "bytes": Parameter("DATa:WIDth", 1.0, span=(1, 2)),
        "first": Parameter("DATa:STARt", 1.0, span=(1, 1e10)),
        "last": Parameter("DATa:STOP", 500.0, span=(1, 1e10)),
    }

    def gain(self, channel: int) -> float:
        termination = self.get("termination", channel)
        return float(2 * termination / (termination + 50) / self.get("probe", channel))

    def encode(self, header: str, reply: bytes | str | float) -> bytes:
        if self.get("verbose"):  # keywords come back in their long form
            keywords = (word for setting in self.parameters.values() for word in setting.choices)
            reply = next((word.upper() for word in keywords if short_form(word) == reply), reply)
        named = self.get("header") and not header.startswith(":*")
        return (f"{header[:-1]} ".encode() if named else b"") + super().encode(header, reply)

    @handles("ACQuire:STATE")
    def _start(self, call: Call) -> None:
        if choose(call.value, ("1", "ON", "RUN", "0", "OFF", "STOP")) in ("1", "ON", "RUN"):
            self.acquire()

    @handles("ALLEv?")
    def _events(self, _: Call) -> str:
        events = [f'{abs(error.args[0])},"{error.args[1]}"' for error in self.errors]
        self.errors.clear()
        return ",".join(events) or '0,"No events to report - queue empty"'

    @handles("DATa:SOUrce:AVAILable?")
    def _available(self, _: Call) -> str:
        return ",".join(f"CH{n}" for n in range(1, 5) if self.get("shown", n)) or "NONE"

    @property
    def _codes_per_level(self) -> int:
        return 256 if self.get("bytes") == 2 else 1

    @property
    def _window(self) -> slice:
        return slice(int(self.get("first")) - 1, int(self.get("last")))

    @handles("WFMOutpre:NR_Pt?")
    def _count(self, _: Call) -> int:
        return len(self.levels()[self._window])

    @handles("WFMOutpre:XINcr?", "WFMOutpre:XINCR?")
    def _interval(self, _: Call) -> float:
        return self.acquisition.interval

    @handles("WFMOutpre:XZEro?")
    def _start_time(self, _: Call) -> float:
        return float(self.acquisition.start + self._window.start * self.acquisition.interval)

    @handles("WFMOutpre:PT_Off?")
    def _trigger_point(self, _: Call) -> int:
        return 0

    @handles("WFMOutpre:YMUlt?")
    def _volts_per_code(self, _: Call) -> float:
        return self.volts_per_level / self._codes_per_level

    @handles("WFMOutpre:YOFf?")
    def _zero_code(self, _: Call) -> float:
        return 128.0 * self._codes_per_level if "RP" in self.get("encoding") else 0.0

    @handles("WFMOutpre:YZEro?")
    def _zero_volts(self, _: Call) -> float:
        return self.acquisition.offsets[self.source - 1]

    @handles("CURVe?")
    def _curve(self, call: Call) -> bytes | str:
        levels = np.clip(self.levels()[self._window], -127, 127)
        codes = np.rint(levels * self._codes_per_level + self._zero_code(call)).astype(int)
        if (encoding := self.get("encoding")) == "ASCI":
            return ",".join(map(str, codes))
        order, sign = "<" if encoding[0] == "S" else ">", "u" if "RP" in encoding else "i"
        return block(codes.astype(f"{order}{sign}{int(self.get('bytes'))}").tobytes())


class Mso5(Mdo3000):
    """Tektronix MSO54."""

    identity = "TEKTRONIX,MSO54,{serial},CF:91.1CT FV:2.0.3.950"
    parameters: ClassVar = Mdo3000.parameters | {
        "shown": Parameter("DISplay:GLObal:CH#:STATE", False),
        "horizontal": Parameter("HORizontal:MODe", "AUTO", ("AUTO", "MANual")),
    }

    def points(self) -> int:
        return super().points() if self.get("horizontal") == "MAN" else 12500


_CHANNELS = tuple(f"CHANnel{n}" for n in range(1, 5))
_AGILENT_STYLE = _channel_parameters("CHANnel#") | {
    "shown": Parameter("CHANnel#:DISPlay", False),
    "scale": Parameter("CHANnel#:SCALe", 1.0, span=(1e-3, 10), unit="V"),
    "sweep": Parameter("TIMebase:MODE", "MAIN", ("MAIN",)),
    "timebase": Parameter("TIMebase[:MAIN]:SCALe", 1e-6, span=(1e-9, 50), unit="S"),
    "trigger": Parameter("TRIGger:MODE", "EDGE", ("EDGE",)),
    "source": Parameter("WAVeform:SOURce", "CHAN1", _CHANNELS),
}


class InfiniiVision(SimulatedScope):
    """Keysight DSO-X 3024T. It starts with unsigned bytes, MSB first."""

    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,{serial},07.50.2021102830"
    parameters: ClassVar = _AGILENT_STYLE | {
        "probe": Parameter("CHANnel#:PROBe", 1.0, span=(1e-3, 1e4)),
        "filtered": Parameter("CHANnel#:BWLimit", False),
        "input": Parameter("CHANnel#:IMPedance", "ONEM", ("ONEMeg", "FIFTy")),
        "edge": Parameter("TRIGger[:EDGE]:SOURce", "CHAN1", _CHANNELS),
        "level": Parameter("TRIGger[:EDGE]:LEVel", 0.0, unit="V"),
        "mode": Parameter("ACQuire:TYPE", "NORM", ("NORMal", "AVERage", "HRESolution")),
        "averages": Parameter("ACQuire:COUNt", 8.0, span=(2, 65536)),
        "format": Parameter("WAVeform:FORMat", "BYTE", ("BYTE", "WORD", "ASCii")),
        "order": Parameter("WAVeform:BYTeorder", "MSBF", ("MSBFirst", "LSBFirst")),
        "unsigned": Parameter("WAVeform:UNSigned", True),
        "record": Parameter("WAVeform:POINts:MODE", "NORM", ("NORMal", "MAXimum", "RAW")),
        "wanted": Parameter("WAVeform:POINts", 1000.0, span=(100, 8e6)),
    }

    def points(self) -> int:
        return 1000

    def gain(self, channel: int) -> float:
        return super().gain(channel) * (1 if self.get("input", channel) == "FIFT" else 2)

    @handles("DIGitize", "SINGle")
    def _digitize(self, _: Call) -> None:
        self.acquire()

    @property
    def _stride(self) -> int:
        return max(int(self.points() // self.get("wanted")), 1)  # fewer points skip samples

    @property
    def _codes_per_level(self) -> int:
        return 256 if self.get("format") == "WORD" else 1

    @handles("WAVeform:PREamble?")
    def _preamble(self, _: Call) -> str:
        record, per_level = self.acquisition, self._codes_per_level
        form = {"BYTE": 0, "WORD": 1, "ASC": 4}[self.get("format")]
        return (
            f"{form:+d},{2 * (record.averages > 1):+d},{len(self.levels()[:: self._stride]):+d},"
            f"{record.averages:+d},{record.interval * self._stride:+.8E},{record.start:+.8E},+0,"
            f"{self.volts_per_level / per_level:+.8E},{record.offsets[self.source - 1]:+.8E},"
            f"{128 * per_level * self.get('unsigned'):+d}"
        )

    @handles("WAVeform:DATA?")
    def _data(self, _: Call) -> bytes:
        levels, per_level = self.levels()[:: self._stride], self._codes_per_level
        if self.get("format") == "ASC":
            volts = np.clip(levels, -127, 127) * self.volts_per_level
            volts += self.acquisition.offsets[self.source - 1]
            return block(",".join(f"{value: .5e}" for value in volts).encode(), 8)
        codes = np.clip(np.rint((levels + 128) * per_level), 1, 256 * per_level - 1)
        order = ">" if self.get("order") == "MSBF" else "<"
        kind, shift = ("u", 0) if self.get("unsigned") else ("i", 128 * per_level)
        return block((codes - shift).astype(f"{order}{kind}{1 + (per_level > 1)}").tobytes(), 8)


class Ds1000z(SimulatedScope):
    """Rigol DS1104Z, behind feed-through terminators. Its records are always 8 bits."""

    identity = "RIGOL TECHNOLOGIES,DS1104Z,{serial},00.04.04.SP4"
    width = 12
    parameters: ClassVar = _AGILENT_STYLE | {
        "probe": Parameter("CHANnel#:PROBe", 10.0, span=(0.01, 1000)),
        "filtered": Parameter("CHANnel#:BWLimit", "OFF", ("OFF", "20M")),
        "fine": Parameter("CHANnel#:VERNier", False),
        "edge": Parameter("TRIGger:EDGe:SOURce", "CHAN1", _CHANNELS),
        "level": Parameter("TRIGger:EDGe:LEVel", 0.0, unit="V"),
        "mode": Parameter("ACQuire:TYPE", "NORM", ("NORMal", "AVERages", "HRESolution")),
        "averages": Parameter("ACQuire:AVERages", 2.0, span=(2, 1024)),
        "depth": Parameter("ACQuire:MDEPth", "AUTO", ("AUTO", "3000", "30000", "300000")),
        "record": Parameter("WAVeform:MODE", "NORM", ("NORMal", "RAW")),
        "format": Parameter("WAVeform:FORMat", "BYTE", ("BYTE",)),
        "first": Parameter("WAVeform:STARt", 1.0, span=(1, 6e6)),
        "last": Parameter("WAVeform:STOP", 1200.0, span=(1, 6e6)),
    }
    _polls_to_go = 0

    def points(self) -> int:
        if self.get("record") == "NORM":
            return 1200  # the screen
        if self.get("depth") != "AUTO":
            return int(number(self.get("depth")))
        return int(np.clip(round(250e6 * self.width * self.get("timebase")), 15, 300_000))

    @handles("RUN", "STOP")
    def _run_or_stop(self, _: Call) -> None:
        self._polls_to_go = 0

    @handles("SINGle")
    def _arm(self, _: Call) -> None:
        self._polls_to_go = 2  # the old record stays until the scope has triggered

    @handles("TRIGger:STATus?")
    def _trigger_status(self, _: Call) -> str:
        if self._polls_to_go == 1:
            self.acquire()
        self._polls_to_go = max(self._polls_to_go - 1, 0)
        return "WAIT" if self._polls_to_go else "STOP"

    @property
    def _origin(self) -> int:
        return round(-self.acquisition.offsets[self.source - 1] / self.volts_per_level)

    @handles("WAVeform:PREamble?")
    def _preamble(self, _: Call) -> str:
        record = self.acquisition
        return (
            f"0,{2 * (self.get('record') == 'RAW')},{len(self.levels())},{record.averages},"
            f"{record.interval:e},{record.start:e},0,{self.volts_per_level:e},{self._origin},127"
        )

    @handles("WAVeform:DATA?")
    def _data(self, _: Call) -> bytes:
        levels = self.levels()[int(self.get("first")) - 1 : int(self.get("last"))]
        if len(levels) > 250_000:
            raise ScpiError(-222, "Data out of range")
        return block(np.clip(np.rint(levels) + 127, 0, 255).astype("u1").tobytes(), 9)
