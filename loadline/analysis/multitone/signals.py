"""Complex envelopes: an LTE-like test signal, and the measurements of a spectrum analyser."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft
from scipy.signal import resample, welch

from loadline.base.typing import Bool, Complex, Real

OCCUPIED_SHARE = 0.9  # of an LTE channel: 600 subcarriers of 15 kHz in 10 MHz
FEWEST_SYMBOLS = 128  # duration times bandwidth, for the spectrum to resolve a channel's edge

_SUBCARRIERS, _TRANSFORM, _PREFIX, _SYMBOLS = 600, 4096, 288, 28
_LEVELS = 8  # of I and of Q: 64-QAM
_CLIPPING_PASSES = 40
_CLIPPING_MARGIN = 0.3  # dB below the target, since filtering lets the peaks grow again
_OVERSAMPLING = 6  # samples for each 1 / bandwidth: products up to the fifth order do not alias
_RESOLUTION = 256  # spectral lines in a channel
_WINDOW = ("kaiser", 16.0)  # its side lobes are below -120 dB


@dataclass(frozen=True)
class Signal:
    """A complex envelope in a channel.

    Attributes:
        samples: I + jQ. Their squared magnitude is a power.
        sample_rate: In Hz.
        bandwidth: The spacing of the channels, in Hz.
        measured_bandwidth: The width over which a channel's power is summed, in Hz.
    """

    samples: Complex
    sample_rate: float
    bandwidth: float
    measured_bandwidth: float

    def prepared(self) -> Self:
        """Return the signal with a mean power of 1, sampled fast enough to be distorted."""
        factor = int(np.ceil(_OVERSAMPLING * self.bandwidth / self.sample_rate))
        samples = self.samples / np.abs(self.samples).max()
        if factor > 1:
            samples = np.asarray(resample(samples, factor * len(samples)), complex)
        samples = samples / np.sqrt(np.mean(np.abs(samples) ** 2))
        rate = factor * self.sample_rate
        return type(self)(samples, rate, self.bandwidth, self.measured_bandwidth)

    @cached_property
    def spectrum(self) -> tuple[Real, Real]:
        """The ascending offsets from the carrier in Hz, and the power for each Hz there."""
        length = min(len(self.samples), round(_RESOLUTION * self.sample_rate / self.bandwidth))
        offset, density = welch(
            self.samples,
            self.sample_rate,
            _WINDOW,
            length,
            noverlap=length * 7 // 8,
            detrend=False,
            return_onesided=False,
        )
        return fft.fftshift(offset), fft.fftshift(density)

    def channel_powers(self) -> Real:
        """Return the powers in the lower adjacent, the main and the upper adjacent channel."""
        offset, density = self.spectrum
        step = offset[1] - offset[0]
        distance = np.abs(offset - self.bandwidth * np.array([[-1], [0], [1]]))
        inside = np.clip((self.measured_bandwidth / 2 - distance) / step + 0.5, 0, 1)
        return np.asarray(inside @ density * step)

    def acpr_dbc(self) -> Real:
        """Return the lower and the upper adjacent channel's power against the main channel's."""
        powers = self.channel_powers()
        return np.asarray(10 * np.log10(powers[[0, 2]] / powers[1]))

    def papr_db(self) -> float:
        return _papr_db(self.samples)

    def evm_pct(self, reference: Self) -> float:
        """Return the rms error within the channel, against the best multiple of `reference`."""
        inside = _within(len(self.samples), self.measured_bandwidth / self.sample_rate)
        sent, received = (fft.fft(signal.samples)[inside] for signal in (reference, self))
        ideal = sent * np.vdot(sent, received) / np.vdot(sent, sent)
        return float(100 * np.linalg.norm(received - ideal) / np.linalg.norm(ideal))


def ofdm(bandwidth: float, papr_db: float) -> Signal:
    """Return an LTE-like downlink signal, always the same one, for a channel of `bandwidth` Hz.

    It has 28 symbols of 600 subcarriers with 64-QAM and a cyclic prefix. It is filtered to its
    subcarriers, and clipped and filtered again until its peaks are at most `papr_db` high.
    """
    random = np.random.default_rng(0)
    levels = random.integers(_LEVELS, size=(_SYMBOLS, _SUBCARRIERS, 2)) - (_LEVELS - 1) / 2
    grid = np.zeros((_SYMBOLS, _TRANSFORM), complex)
    grid[:, np.r_[-_SUBCARRIERS // 2 : 0, 1 : _SUBCARRIERS // 2 + 1]] = levels.view(complex)[..., 0]
    symbols = fft.ifft(grid)
    samples = np.hstack([symbols[:, -_PREFIX:], symbols]).ravel()
    inside = _within(len(samples), (_SUBCARRIERS + 1) / _TRANSFORM)
    for _ in range(_CLIPPING_PASSES):
        samples = fft.ifft(fft.fft(samples) * inside)
        if _papr_db(samples) <= papr_db:
            break
        magnitude = np.abs(samples)
        ceiling = np.sqrt(np.mean(magnitude**2)) * 10 ** ((papr_db - _CLIPPING_MARGIN) / 20)
        samples = samples * ceiling / np.maximum(magnitude, ceiling)
    else:
        samples = fft.ifft(fft.fft(samples) * inside)
    occupied = OCCUPIED_SHARE * bandwidth
    return Signal(samples, occupied / _SUBCARRIERS * _TRANSFORM, bandwidth, occupied)


def _within(count: int, width: float) -> Bool:
    """Say which lines of a transform lie in a band of this `width`, as a share of the rate."""
    return np.asarray(np.abs(fft.fftfreq(count)) <= width / 2)


def _papr_db(samples: Complex) -> float:
    power = np.abs(samples) ** 2
    return float(10 * np.log10(power.max() / power.mean()))
