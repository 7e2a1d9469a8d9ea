"""Siglent oscilloscopes."""

import struct
from collections.abc import Sequence
from typing import ClassVar

from loadline_instruments.instrument import Setting, WithoutErrorQueue
from loadline_instruments.scopes.base import SingleShotScope, Trace

# From the binary preamble: whether samples are words, their number, V/div, the offset, the codes
# for a division, the interval, the delay and the probe's factor.
_PREAMBLE = struct.Struct("<32xh82xi36xfff8xfd140xf")
_CHANNEL: tuple[tuple[Setting, float | str], ...] = (
    (Setting("CHAN{n}:SWIT {}", words=("OFF", "ON")), 1),
    (Setting("CHAN{n}:COUP {}"), "DC"),
    (Setting("CHAN{n}:INV {}", words=("OFF", "ON")), 0),
    (Setting("CHAN{n}:BWL {}"), "FULL"),
    (Setting("CHAN{n}:PROB VAL,{}"), 1),
    (Setting("CHAN{n}:OFFS {}", step=1e-4), 0),
    (Setting("CHAN{n}:SKEW {}", step=1e-11), 0),
)
_RECORD: tuple[tuple[Setting, float | str], ...] = (
    (Setting("ACQ:TYPE {}"), "NORM"),
    (Setting("WAV:STAR {}"), 0),
    (Setting("WAV:INT {}"), 1),
    (Setting("WAV:WIDT {}"), "WORD"),
)


class SiglentSds(WithoutErrorQueue, SingleShotScope):
    """Siglent SDS X Plus, X HD, 5000X and 6000. The 800X HD needs feed-through terminators."""

    models = r"^Siglent[^,]*,SDS(\d+X ?(Plus|HD)|5\d{3}X|6\d{3})"
    channels = 4
    channels_by_model: ClassVar = {r"^SDS\d+2(?!\d)": 2}
    pause = 0.005
    modes = (
        "ACQ:MODE YT",
        "ACQ:SEQ OFF",
        "ACQ:MMAN AUTO",
        "TIM:DEL 0",
        "WAV:POIN 0",  # all of them
        "WAV:BYT LSB",
    )
    channel_modes = ()
    inputs: ClassVar = {True: (), False: ()}
    impedance = Setting("CHAN{n}:IMP {}")
    trigger = (
        "TRIG:TYPE EDGE",
        "TRIG:EDGE:SOUR C{n}",
        "TRIG:EDGE:SLOP RIS",
        "TRIG:EDGE:COUP DC",
        "TRIG:EDGE:LEV 0",
    )
    time_per_division = "TIM:SCAL"
    free_run = ("TRIG:MODE AUTO", "TRIG:RUN")
    single = "TRIG:MODE SING"
    force = "TRIG:MODE FTRIG"
    source = Setting("WAV:SOUR {}")
    # No more than one transfer takes.
    depths: ClassVar = {
        r"^SDS5\d{3}": (125_000, 1_250_000),
        r"^SDS6\d{3}": (250_000, 2_500_000),  # which the 1 GHz and the 2 GHz models share
        "": (100_000, 1_000_000),
    }
    depth_commands = (*free_run, "ACQ:MDEP {short}")

    @property
    def has_50_ohm(self) -> bool:
        return self.by_model({r"^SDS8\d\dX": False}, True)

    def prepare(self, channels: Sequence[int], duration: float, *, matched: bool = True) -> None:
        super().prepare(channels, duration, matched=matched)
        impedance = [(self.impedance, "FIFT" if matched else "ONEM")] if self.has_50_ohm else []
        for channel in channels:
            self.apply(channel, *_CHANNEL, *impedance)
        self.apply(1, *_RECORD)

    def fetch(self, channel: int) -> Trace:
        self.apply(channel, (self.source, f"C{channel}"))
        preamble = self.link.query_block(":WAV:PRE?")
        if len(preamble) < _PREAMBLE.size or not preamble.startswith(b"WAVEDESC"):
            raise self.error(f"its preamble, {preamble[:16]!r}, is not of a known kind")
        is_word, count, scale, offset, per_division, interval, delay, probe = _PREAMBLE.unpack_from(
            preamble
        )
        if not (is_word and per_division >= 1):
            raise self.error("its preamble does not describe 16-bit samples")
        # It may count in the converter's own codes. A word is full at just over four divisions.
        while per_division < 4096:
            per_division *= 2
        codes = self.read_codes(":WAV:DATA?", "<i2", count)
        volts = (codes / per_division * scale - offset) * probe
        clipped = bool(abs(codes).max() >= 127 * 256) or self.leaves_screen(channel, volts)
        return Trace(volts, delay - count * interval / 2, interval, clipped)
