"""Two-channel function generators.

A wave is given as peak phasors of the voltage into 50 Ω: x(t) = Re Σ X_k exp(jkωt), k from 1.
"""

import cmath
import math
import re
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loadline_instruments.instrument import Instrument, Setting
from loadline_instruments.link import Link

_SYNTHESIS_RATE = 250e6  # S/s, which the slowest of these generators reaches
_MAX_WAVEFORM_POINTS = 256


class Generator(Instrument, ABC):
    """A generator whose channels share one clock. A driver fills in the commands."""

    channels: ClassVar[int] = 2
    modes: ClassVar[tuple[str, ...]]
    """Commands that clear whatever an earlier user left on, for a sine into 50 Ω in Vpp."""
    shape = Setting("SOUR{n}:FUNC {}")
    frequency = Setting("SOUR{n}:FREQ {}", relative=1e-9)
    amplitude = Setting("SOUR{n}:VOLT {}", step=1e-4)
    phase: ClassVar[Setting]
    full_turn: ClassVar[float] = 360.0
    output = Setting("OUTP{n} {}")
    align_sines: ClassVar[str]
    align_waveforms: ClassVar[str]

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._hertz: dict[int, float] = {}
        self._sine: dict[int, float] = {}  # the amplitude of each channel that plays a sine

    @property
    def amplitude_range(self) -> tuple[float, float]:
        """The least and the greatest peak voltage into 50 Ω."""
        return 0.0005, 5.0

    def prepare(self, channel: int, frequency: float) -> None:
        """Switch a channel off, and set it to its smallest sine at `frequency` in Hz."""
        self.switch(channel, False)
        self.ask(*self.modes, n=channel)
        self._hertz[channel] = frequency
        self._sine.pop(channel, None)
        self.set_sine(channel, self.amplitude_range[0])

    def set_sine(self, channel: int, phasor: complex) -> None:
        """Play a sine. The wave in between is never larger than the smaller of old and new."""
        peak = abs(phasor)
        turns = (cmath.phase(phasor) / math.tau + 0.25) % 1  # a sine lags a cosine by 90°
        changes: list[tuple[Setting, float | str]] = [
            (self.amplitude, 2 * self._checked(peak)),
            (self.phase, round(turns, 5) % 1 * self.full_turn),
        ]
        if channel not in self._sine:  # the shape first: changing it can move the frequency
            changes[:0] = [(self.shape, "SIN"), (self.frequency, self._hertz[channel])]
        elif peak > self._sine[channel]:
            changes.reverse()
        self.apply(channel, *changes)
        self._sine[channel] = peak

    def set_waveform(self, channel: int, phasors: ArrayLike) -> None:
        """Play the sum of harmonics 1, 2, ... Switch the output off first, and `align` after."""
        harmonics = np.asarray(phasors, complex)
        points = min(int(_SYNTHESIS_RATE / self._hertz[channel]), _MAX_WAVEFORM_POINTS)
        if points < 4 * max(len(harmonics), 2):
            raise self.error(f"it is too slow for {len(harmonics)} harmonics at this frequency")
        samples = np.fft.irfft(np.r_[0, harmonics], points) * points / 2
        peak = self._checked(float(np.abs(samples).max()))
        self._sine.pop(channel, None)
        self.load_waveform(channel, samples / peak, self._hertz[channel])
        self.apply(channel, (self.amplitude, 2 * peak), (self.phase, 0.0))

    def switch(self, channel: int, on: bool) -> None:
        """Switch an output on or off, and confirm it."""
        self.apply(channel, (self.output, int(on)))

    def align(self) -> None:
        """Restart the channels together, as is needed after a change of shape or frequency."""
        self.ask(self.align_sines if self._sine else self.align_waveforms, "*OPC?")

    @abstractmethod
    def load_waveform(self, channel: int, samples: NDArray[np.float64], frequency: float) -> None:
        """Upload and select one period, given from -1 to 1, to repeat at `frequency`."""

    def _checked(self, peak: float) -> float:
        least, most = self.amplitude_range
        if not least * (1 - 1e-9) <= peak <= most * (1 + 1e-9):
            raise self.error(f"a peak of {peak:.4g} V is outside its range, {least} to {most} V")
        return peak


class TektronixAfg(Generator):
    """Tektronix AFG3000 and AFG31000."""

    models = r"^TEKTRONIX,AFG3\d{3}"
    modes = (
        "OUTP{n}:IMP 50",
        "OUTP{n}:POL NORM",
        "SOUR{n}:VOLT:UNIT VPP",
        "SOUR{n}:VOLT:CONC:STAT 0",
        "SOUR{n}:BURS:STAT 0",
        "SOUR{n}:FREQ:MODE CW",
        "SOUR{n}:AM:STAT 0",
        "SOUR{n}:FM:STAT 0",
        "SOUR{n}:PM:STAT 0",
        "SOUR{n}:VOLT:OFFS 0",
    )
    frequency = Setting("SOUR{n}:FREQ:FIX {}", relative=1e-9)
    amplitude = Setting("SOUR{n}:VOLT:AMPL {}", step=1e-4)
    phase = Setting("SOUR{n}:PHAS:ADJ {}", step=1e-3)
    full_turn = math.tau
    output = Setting("OUTP{n}:STAT {}")
    align_sines = align_waveforms = "SOUR1:PHAS:INIT"
    ranges: ClassVar = {  # by model, the first that matches
        r"AFG31[12]5\d": (0.0005, 2.5),
        r"AFG31\d{3}": (0.0005, 5.0),
        r"AFG325": (0.025, 2.5),
        r"AFG31": (0.01, 5.0),
        r"": (0.005, 5.0),
    }

    @property
    def amplitude_range(self) -> tuple[float, float]:
        return next(span for model, span in self.ranges.items() if re.match(model, self.model))

    def load_waveform(self, channel: int, samples: NDArray[np.float64], frequency: float) -> None:
        codes = np.rint((samples + 1) * 8191).astype(">u2")
        self.ask(f"DATA:DEF EMEM,{len(codes)}")
        self.send_block("DATA:DATA EMEM,", codes.tobytes())
        self.ask(f"DATA:COPY USER{channel},EMEM")  # the channels share the edit memory
        self.apply(channel, (self.shape, f"USER{channel}"), (self.frequency, frequency))


class Keysight33500(Generator):
    """Keysight 33500B and 33600A."""

    models = r"^(Agilent|Keysight)[^,]*,33[56]\d\d[AB]"
    modes = (
        "SOUR{n}:VOLT:LIM:STAT 0",  # while it is on, the load cannot be set
        "OUTP{n}:LOAD 50",
        "OUTP{n}:POL NORM",
        "SOUR{n}:VOLT:UNIT VPP",
        "SOUR{n}:VOLT:COUP 0",
        "SOUR{n}:BURS:STAT 0",
        "SOUR{n}:FREQ:MODE CW",
        "SOUR{n}:AM:STAT 0",
        "SOUR{n}:FM:STAT 0",
        "SOUR{n}:PM:STAT 0",
        "SOUR{n}:VOLT:OFFS 0",
        "UNIT:ANGL DEG",
        "FORM:BORD NORM",
    )
    phase = Setting("SOUR{n}:PHAS {}", step=0.05)
    sample_rate = Setting("SOUR{n}:FUNC:ARB:SRAT {}", relative=1e-9)
    align_sines = "PHAS:SYNC"
    align_waveforms = "FUNC:ARB:SYNC"

    def load_waveform(self, channel: int, samples: NDArray[np.float64], frequency: float) -> None:
        codes = np.rint(samples * 32767).astype(">i2")
        # Clearing in the same message keeps it safe to repeat: a name cannot be loaded twice.
        source = f"SOUR{channel}"
        self.send_block(f"{source}:DATA:VOL:CLE;:{source}:DATA:ARB:DAC WAVE,", codes.tobytes())
        self.ask(f"{source}:FUNC:ARB WAVE")
        self.apply(channel, (self.shape, "ARB"), (self.sample_rate, frequency * len(codes)))
