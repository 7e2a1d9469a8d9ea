"""What to measure so that a load-line model covers the points that it had to extrapolate."""

import numpy as np

from loadline.base.power import reflection
from loadline.devices.load_line.load_lines import LoadLines
from loadline.devices.load_line.region import Region
from loadline.devices.model import Excursions

_FEWEST_HARMONICS = 4


def doubt_of_harmonics(count: int) -> str:
    """Say if records with so many harmonics are too few to show the waveforms."""
    if count >= _FEWEST_HARMONICS:
        return ""
    return (
        f"The records end at harmonic {count}, so their waveforms miss the shape of the knee. In "
        "compression the model can then be wrong by up to 1 dB and many points of PAE. Keep 5 "
        "harmonics or more."
    )


def sweep_advice(lines: LoadLines, region: Region, excursions: Excursions) -> str:
    """Say which drives and loads the records lack."""
    gate, drain, current = excursions.gate, excursions.drain, excursions.current
    drive, top = np.abs(gate), lines.drive.max()
    advice = []
    if overdriven := int((drive > top).sum()):
        less = np.ceil(200 * np.log10(drive.max() / top)) / 10
        advice.append(
            f"At {overdriven} of them the gate is driven harder than in any record. Lower the "
            f"drive by about {less:g} dB, or measure drives up to |Vg1| = {drive.max():.3g} V; the "
            f"highest so far is {top:.3g} V."
        )
    excess = region.excess(drive, drain * np.exp(-1j * np.angle(gate)))
    excess[drive > top] = -1
    if excess.max() > 0:
        worst = excess.argmax()
        load = -drain[worst] / current[worst]
        advice.append(
            f"Measure loads out to {complex(load):.3g} Ω (|Γ| = {abs(reflection(load)):.2f}) at "
            f"the current source, with |Vg1| = {drive[worst]:.3g} V."
        )
    return " ".join(advice) or (
        "They dissipate more than any record, as into a near short, or their waveforms reach "
        "voltages that the load lines or the capacitance table do not. Measure lower loads or a "
        "larger swing, inject harmonics, or measure S-parameters over a wider range of biases."
    )
