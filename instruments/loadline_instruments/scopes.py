"""Four-channel oscilloscopes. All channels are read, in binary, from one acquisition."""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from loadline_instruments.instrument import Instrument, Setting

_SECONDS_PER_AVERAGE = 0.05  # allowed on top of the timeout


@dataclass(frozen=True)
class Trace:
    """One channel's record: sample i was taken at ``start + i * interval`` seconds."""

    volts: NDArray[np.float64]
    start: float
    interval: float
    clipped: bool


class Scope(Instrument, ABC):
    """An oscilloscope. A driver fills in the commands, `acquire` and `read`."""

    modes: ClassVar[tuple[str, ...]]
    """Commands that set the acquisition and the transfer format."""
    channel_modes: ClassVar[tuple[str, ...]]
    """Commands that show a channel: DC-coupled, upright, with no offset and no probe factor."""
    inputs: ClassVar[dict[bool, tuple[str, ...]]]
    """Commands for a 50 Ω input (True) and a high-impedance one (False)."""
    trigger: ClassVar[tuple[str, ...]]
    """Commands to trigger where a channel rises through zero."""
    time_per_division: ClassVar[str]
    volts_per_division = Setting("CHAN{n}:SCAL {}", relative=0.05)
    divisions: ClassVar[tuple[int, int]] = (10, 8)  # across, and from top to bottom
    scale_range: ClassVar[tuple[float, float]] = (2e-3, 1.0)  # V/div
    block_ends_with_lf: ClassVar[bool] = True

    def prepare(self, channels: Sequence[int], duration: float, *, matched: bool = True) -> None:
        """Record `channels` for at least `duration` seconds, triggered by the first of them."""
        self.ask(*self.modes)
        for channel in channels:
            self.ask(*self.channel_modes, *self.inputs[matched], n=channel)
        self.ask(f"{self.time_per_division} {_round_up(duration / self.divisions[0]):g}")
        self.ask(*self.trigger, n=channels[0])

    def set_range(self, channel: int, peak: float) -> float:
        """Fit ±`peak` volts on the screen, as far as possible. Return the peak that now fits."""
        half = self.divisions[1] / 2
        scale = float(f"{np.clip(peak / half, *self.scale_range):.2g}")
        self.apply(channel, (self.volts_per_division, scale))
        return scale * half

    @abstractmethod
    def acquire(self, averages: int = 1) -> None:
        """Take one record, the mean of `averages` triggers (a power of two), and stop."""

    @abstractmethod
    def read(self, channel: int) -> Trace:
        """Return a channel of the last acquisition."""

    def read_codes(self, query: str, dtype: str, count: int) -> NDArray[np.float64]:
        """Return the `count` samples of a binary block, as floats."""
        data = self.link.query_block(query, terminated=self.block_ends_with_lf)
        if count < 1 or len(data) != count * np.dtype(dtype).itemsize:
            raise self.error(f"it announced {count} samples but sent {len(data)} bytes")
        return np.frombuffer(data, dtype).astype(float)


def _round_up(value: float) -> float:
    """Return the next of 1, 2, 10 times a power of ten, which every time base has."""
    decade = 10.0 ** np.floor(np.log10(value))
    return float(next(m * decade for m in (1, 2, 10) if m * decade >= value * (1 - 1e-9)))


class TektronixDpo(Scope):
    """Tektronix DPO, MSO and MDO 2000 to 7000 series."""

    models = r"^TEKTRONIX,(DPO|MSO|MDO)\d"
    error_query = "*ESR?"
    modes: ClassVar[tuple[str, ...]] = ("HEADER OFF", "HOR:RECO 1000", "ACQ:STOPA SEQ")
    channel_modes: ClassVar[tuple[str, ...]] = (
        "SEL:CH{n} ON",
        "CH{n}:COUP DC",
        "CH{n}:INV OFF",
        "CH{n}:BAN FUL",
        "CH{n}:PRO:GAIN 1",
        "CH{n}:OFFS 0",
        "CH{n}:POS 0",
        "CH{n}:DESK 0",
    )
    inputs: ClassVar = {True: ("CH{n}:TER 50",), False: ("CH{n}:TER 1E6",)}
    trigger = ("TRIG:A:TYP EDG", "TRIG:A:EDGE:SOU CH{n}", "TRIG:A:LEV:CH{n} 0")
    time_per_division = "HOR:SCA"
    volts_per_division = Setting("CH{n}:SCA {}", relative=0.05)
    # By name: the order of the whole preamble differs between models.
    preamble = ("NR_PT", "XINCR", "XZERO", "PT_OFF", "YMULT", "YOFF", "YZERO")
    rail: ClassVar[int] = 32000  # of ±32767; the last code differs between models

    def acquire(self, averages: int = 1) -> None:
        mode = ("ACQ:MODE AVE", f"ACQ:NUMAVG {averages}") if averages > 1 else ("ACQ:MODE SAM",)
        self.ask(*mode, "ACQ:STATE 1", "*OPC?", extra_time=(averages - 1) * _SECONDS_PER_AVERAGE)

    def read(self, channel: int) -> Trace:
        transfer = ("DATA:ENC RIB", "DATA:WID 2", "DATA:START 1", "DATA:STOP 1E9")
        fields = (f"WFMO:{name}?" for name in self.preamble)
        replies = self.ask("DATA:SOU CH{n}", *transfer, *fields, n=channel)
        count, interval, x_zero, x_offset, gain, y_offset, y_zero = self.numbers(replies, 7)
        codes = self.read_codes("CURVE?", ">i2", int(count))
        volts = (codes - y_offset) * gain + y_zero
        clipped = bool(np.abs(codes).max() >= self.rail)
        return Trace(volts, x_zero - x_offset * interval, interval, clipped)

    def queued_errors(self, status: str) -> list[str]:
        error_bits = 0b111100  # command, execution, device and query errors
        if status.isdigit() and not int(status) & error_bits:
            return []
        return [self.link.query("ALLEV?")]


class TektronixMso5(TektronixDpo):
    """Tektronix 4, 5 and 6 Series MSO."""

    models = r"^TEKTRONIX,MSO[456]\d(B|LP)?,"
    modes = ("HEADER OFF", "HOR:MODE MAN", "HOR:RECO 1000", "ACQ:STOPA SEQ")
    channel_modes = (
        "DIS:GLO:CH{n}:STATE ON",
        "CH{n}:COUP DC",
        "CH{n}:OFFS 0",
        "CH{n}:POS 0",
        "CH{n}:DESK 0",
    )


class KeysightInfiniiVision(Scope):
    """Keysight InfiniiVision. The 1000 X and 2000 X need feed-through terminators."""

    models = r"^(Agilent|Keysight)[^,]*,(DSO|MSO)(-?X ?[1-6]\d{3}|[567]\d{3})"
    modes = ("TIM:MODE MAIN", "WAV:FORM WORD", "WAV:BYT LSBF", "WAV:UNS 1")
    channel_modes = (
        "CHAN{n}:DISP 1",
        "CHAN{n}:COUP DC",
        "CHAN{n}:INV 0",
        "CHAN{n}:BWL 0",
        "CHAN{n}:PROB 1",
        "CHAN{n}:OFFS 0",
    )
    inputs: ClassVar = {True: ("CHAN{n}:IMP FIFT",), False: ("CHAN{n}:IMP ONEM",)}
    trigger = ("TRIG:MODE EDGE", "TRIG:EDGE:SOUR CHAN{n}", "TRIG:EDGE:LEV 0")
    time_per_division = "TIM:SCAL"

    def prepare(self, channels: Sequence[int], duration: float, *, matched: bool = True) -> None:
        has_50_ohm = not re.search(r"X ?[12]\d{3}", self.model)
        super().prepare(channels, duration, matched=matched and has_50_ohm)

    def acquire(self, averages: int = 1) -> None:
        mode = ("ACQ:TYPE AVER", f"ACQ:COUN {averages}") if averages > 1 else ("ACQ:TYPE NORM",)
        self.ask(*mode, "DIG", "*OPC?", extra_time=(averages - 1) * _SECONDS_PER_AVERAGE)

    def read(self, channel: int) -> Trace:
        select = ("WAV:SOUR CHAN{n}", "WAV:POIN:MODE NORM", "WAV:POIN 1000")
        preamble = self.numbers(self.ask(*select, "WAV:PRE?", n=channel), 10)
        _, _, count, _, interval, x_origin, x_reference, gain, y_origin, y_reference = preamble
        codes = self.read_codes(":WAV:DATA?", "<u2", int(count))
        if not codes.all():
            raise self.error(f"channel {channel} has samples with no data")
        volts = (codes - y_reference) * gain + y_origin
        clipped = bool(codes.min() <= 0x0100 or codes.max() >= 0xFF00)
        return Trace(volts, x_origin - x_reference * interval, interval, clipped)


class RigolDs1000z(Scope):
    """Rigol DS1000Z and MSO1000Z. Their inputs are 1 MΩ: use feed-through terminators."""

    models = r"^RIGOL[^,]*,(DS|MSO)1\d{3}Z"
    modes = ("RUN", "TIM:MODE MAIN", "WAV:MODE RAW", "WAV:FORM BYTE")
    channel_modes = (
        "CHAN{n}:DISP 1",
        "CHAN{n}:COUP DC",
        "CHAN{n}:INV 0",
        "CHAN{n}:BWL OFF",
        "CHAN{n}:PROB 1",
        "CHAN{n}:VERN 1",
        "CHAN{n}:OFFS 0",
    )
    inputs: ClassVar = {True: (), False: ()}
    # The depths on offer depend on how many channels are shown, so the depth is set last.
    trigger = ("TRIG:MODE EDGE", "TRIG:EDG:SOUR CHAN{n}", "TRIG:EDG:LEV 0", "ACQ:MDEP AUTO")
    time_per_division = "TIM:SCAL"
    divisions = (12, 8)
    scale_range = (2e-3, 10.0)
    points_per_read: ClassVar[int] = 125_000

    def acquire(self, averages: int = 1) -> None:
        mode = ("ACQ:TYPE AVER", f"ACQ:AVER {averages}") if averages > 1 else ("ACQ:TYPE NORM",)
        self.ask(*mode, "SING", "*OPC?")
        deadline = time.monotonic() + self.link.timeout + averages * _SECONDS_PER_AVERAGE
        while self.ask("TRIG:STAT?") != ["STOP"]:
            if time.monotonic() > deadline:
                raise self.error("it did not trigger")
            time.sleep(0.001)

    def read(self, channel: int) -> Trace:
        preamble = self.numbers(self.ask("WAV:SOUR CHAN{n}", "WAV:PRE?", n=channel), 10)
        _, _, count, _, interval, x_origin, x_reference, gain, y_origin, y_reference = preamble
        chunks = []
        for first in range(0, max(int(count), 1), self.points_per_read):
            last = min(first + self.points_per_read, int(count))
            self.ask("WAV:STAR 1", f"WAV:STOP {last}", f"WAV:STAR {first + 1}")
            chunks.append(self.read_codes(":WAV:DATA?", "u1", last - first))
        codes = np.concatenate(chunks)
        volts = (codes - y_origin - y_reference) * gain  # here the origin is in codes
        clipped = bool(codes.min() == 0 or codes.max() == 255)
        return Trace(volts, x_origin - x_reference * interval, interval, clipped)
