"""The power that transistors turn into heat, and the temperature that it gives the channel."""

import math

import numpy as np

from loadline.analysis.steady_state import SteadyState
from loadline.base.typing import Complex, Real
from loadline.circuit.circuit import Circuit
from loadline.devices.states import Heat
from loadline.hb.stepping import follow

HEAT = ("dissipation", "junction_temperature")


def dissipation_of(voltage: Complex, current: Complex) -> Real:
    """Return the mean power in W into terminals, given phasors (..., terminals, lines)."""
    # The mean of v i counts the DC term twice as much as a peak phasor's.
    taken = np.vecdot(current, voltage).real + voltage[..., 0].real * current[..., 0].real
    return np.asarray(taken.sum(axis=-1) / 2)


def heat_by_transistor(state: SteadyState) -> dict[str, Real]:
    """Return `HEAT`, each (points, levels, transistors), of waveforms that last for ever.

    The junction is at T_case + Rth P. It is left out unless every transistor has an Rth.
    """
    shape = (*state.converged.shape, len(state.circuit.transistors), 2, -1)
    watts = dissipation_of(
        *(x.reshape(shape) for x in (state.terminal_voltage, state.terminal_current))
    )
    return {"dissipation": watts} | _junctions(state.circuit, watts)


def heat_of(state: SteadyState) -> dict[str, Real]:
    """Return the whole dissipation and the hottest junction, each (points, levels)."""
    return whole_heat(state.circuit, heat_by_transistor(state)["dissipation"])


def whole_heat(circuit: Circuit, watts: Real) -> dict[str, Real]:
    """Return the sum of mean dissipations (..., transistors), and the hottest junction."""
    hottest = {name: x.max(axis=-1) for name, x in _junctions(circuit, watts).items()}
    return {"dissipation": watts.sum(axis=-1)} | hottest


def junction_history(state: SteadyState, steps: Real) -> Real | None:
    """Return the hottest junction at each moment, with the dissipation behind the thermal poles.

    Each point is a moment, and `steps` are in s, as `loadline.hb.stepping` takes them.
    """

    def lagged(watts: Real, pole: Heat) -> Real:
        slope = -np.ones_like(watts)
        return pole.share * follow(lambda x: (watts - x, slope), steps / pole.time_constant, watts)

    watts = heat_by_transistor(state)["dissipation"][:, 0]
    for own, each in zip(watts.T, state.circuit.transistors, strict=True):
        if poles := [pole for pole in each.states if isinstance(pole, Heat)]:
            own[:] = sum(lagged(own, pole) for pole in poles)
    found = _junctions(state.circuit, watts).get("junction_temperature")
    return None if found is None else found.max(axis=1)


def heat_names(circuit: Circuit) -> tuple[str, ...]:
    """Return those of `HEAT` that a circuit's results have."""
    unknown = any(math.isnan(each.thermal_resistance) for each in circuit.transistors)
    return HEAT[:1] if unknown else HEAT


def _junctions(circuit: Circuit, watts: Real) -> dict[str, Real]:
    own = [(each.bias_point.temperature, each.thermal_resistance) for each in circuit.transistors]
    case, resistance = np.transpose(own)
    return dict.fromkeys(heat_names(circuit)[1:], case + resistance * watts)
