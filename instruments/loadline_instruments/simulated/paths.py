"""The passive signal paths and the drain amplifier of the simulated bench."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Z0 = 50.0


@dataclass(frozen=True)
class SignalPath:
    """A dual directional coupler, a bias tee and their cables, as a four-port.

    The ports are 1 generator, 2 device, 3 forward output and 4 reverse output.
    """

    coupling_db: float
    directivity_db: float = 27.0
    loss_db: float = 0.3
    mismatch: float = 0.04
    delays: tuple[float, float, float, float] = (4e-9, 3e-9, 5e-9, 5.6e-9)  # s, at each port

    def scattering(self, frequencies: NDArray[np.float64]) -> Complex:
        """Return the S-parameters, (frequency, 4, 4)."""
        through = 10 ** (-self.loss_db * (0.8 + 0.2 * np.sqrt(frequencies / 2e6)) / 20)
        coupled = 10 ** (-self.coupling_db / 20)
        leak = coupled * 10 ** (-self.directivity_db / 20)
        s = np.zeros((len(frequencies), 4, 4), complex)
        s[:, 1, 0] = through * np.sqrt(1 - coupled**2 - self.mismatch**2)
        s[:, 2, 0], s[:, 3, 1] = coupled, 0.97 * coupled
        s[:, 2, 1], s[:, 3, 0] = leak * np.exp(0.9j), leak * np.exp(-2.1j)
        s += s.transpose(0, 2, 1)
        s[:, 0, 0], s[:, 1, 1] = -self.mismatch, self.mismatch
        cables = np.exp(-2j * np.pi * np.outer(frequencies, self.delays))
        return np.asarray(s * cables[:, :, None] * cables[:, None, :])


@dataclass(frozen=True)
class Amplifier:
    """An inverting amplifier that compresses softly: y = x / (1 + (x/saturation)^4)^(1/4)."""

    gain_db: float = 26.0
    saturation: float = 55.0  # V, peak into 50 Ω
    delay: float = 12e-9  # s
    mismatch: float = 0.06  # of its output

    def amplify(self, waves: Complex, frequencies: NDArray[np.float64]) -> Complex:
        """Return the output's harmonics 1, 2, ... for those of the input."""
        samples = 8 * len(waves)
        linear = np.fft.irfft(np.r_[0, waves], samples) * samples / 2 * -(10 ** (self.gain_db / 20))
        output = linear / (1 + (linear / self.saturation) ** 4) ** 0.25
        harmonics = np.fft.rfft(output)[1 : len(waves) + 1] * 2 / samples
        return np.asarray(harmonics * np.exp(-2j * np.pi * frequencies * self.delay))
