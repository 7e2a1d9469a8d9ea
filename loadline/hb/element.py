"""The interface between the solver and a nonlinear element.

An element sees the voltages of all nonlinear ports, for many points at once, and adds its
currents and their derivatives to a `Response`: as samples, as phasors, or both.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import numpy as np

from loadline.base.typing import Bool, Complex, Index, Real
from loadline.hb.spectrum import Spectrum

_Value = TypeVar("_Value")

# Thermal and trap states by name, that are held where they would else settle. Each is (points,),
# or (points, samples) if it moves with the beat of several tones.
Held: TypeAlias = Mapping[str, Real]


class _lazy(Generic[_Value]):  # noqa: N801
    """A `functools.cached_property` without the lock that Python 3.11 shares among instances."""

    def __init__(self, function: Callable[[Any], _Value]) -> None:
        self._function = function

    def __get__(self, instance: object, owner: type) -> _Value:
        value = vars(instance)[self._function.__name__] = self._function(instance)
        return value


class Voltages:
    """The port voltages of a batch of points.

    Attributes:
        phasors: (points, ports, lines) in V.
        omega: (points, lines) in rad/s.
        held: The values of all states; if empty, each settles for each point's own waveform.
    """

    def __init__(
        self, spectrum: Spectrum, omega: Real, phasors: Complex, held: Held | None = None
    ) -> None:
        self.spectrum = spectrum
        self.omega = omega
        self.phasors = phasors
        self.held = held or {}
        self._shared: dict[Callable[[Voltages], Any], Any] = {}

    def __getitem__(self, points: Index) -> "Voltages":
        held = {name: values[points] for name, values in self.held.items()}
        return Voltages(self.spectrum, self.omega[points], self.phasors[points], held)

    def shared(self, function: Callable[["Voltages"], _Value]) -> _Value:
        """Return `function(self)`, worked out once for all that ask."""
        if function not in self._shared:
            self._shared[function] = function(self)
        return cast(_Value, self._shared[function])

    @_lazy
    def samples(self) -> Real:
        """v(t): (points, ports, samples) in V."""
        return self.spectrum.to_time(self.phasors)

    @_lazy
    def rates(self) -> Real:
        """dv/dt: (points, ports, samples) in V/s."""
        return self.spectrum.to_time(self.phasors * (1j * self.omega)[:, None])


class LowRankTerm(NamedTuple):
    """How one port's current depends on a few real quantities s of the whole waveform.

    δI = Σ_s sensitivity_s δs, and δs = Re Σ conj(gradient_s) δV over all ports and lines. It gives
    the derivatives of a frequency-domain element and of thermal and trap states.
    """

    port: int
    sensitivity: Complex  # (points, quantities, lines)
    gradient: Complex  # (points, quantities, ports, lines)


class FilteredTerm(NamedTuple):
    """The derivatives of elements behind linear filters, on the ports from `first` on.

    Their `voltages` are `sense` times the ports', and the ports carry `feed` times their currents.
    """

    first: int
    response: "Response"
    voltages: Voltages
    sense: Complex  # (points, own ports, lines)
    feed: Complex  # (points, lines)


# The arrays of a `Response`.
CURRENTS = ("current", "displacement", "phasors")
DERIVATIVES = ("conductance", "displacement_slope", "capacitance")


class Response:
    """The currents into the ports, and their derivatives. Elements add to the arrays in place.

    Attributes:
        current: i(t), (points, ports, samples) in A.
        conductance: ∂i_p/∂v_q, (points, ports, ports, samples) in S.
        displacement: Capacitive current, shaped like `current`. The solver discards its mean.
        displacement_slope: Its derivative by v_q, in S.
        capacitance: Its derivative by dv_q/dt, in F.
        phasors: Current given by line, (points, ports, lines) in A.
        low_rank: The derivatives of `phasors`, and those through any states.
        filtered: The derivatives of the currents that come through filters, or from `Placed`.
        with_derivatives: Whether anyone will look at the derivatives. If not, an element may save
            the time.
    """

    def __init__(
        self, voltages: Voltages, elements: Iterable["Element"] = (), with_derivatives: bool = True
    ) -> None:
        points, ports, lines = voltages.phasors.shape
        self._spectrum = voltages.spectrum
        self.with_derivatives = with_derivatives
        self.current, self.displacement = np.zeros((2, points, ports, self._spectrum.samples))
        self.phasors: Complex = np.zeros((points, ports, lines), complex)
        self.low_rank: list[LowRankTerm] = []
        self.filtered: list[FilteredTerm] = []
        for element in elements:
            element.add_to(self, voltages)

    def _no_slopes(self) -> Real:
        points, ports, samples = self.current.shape
        return np.zeros((points, ports, ports, samples))

    @_lazy
    def conductance(self) -> Real:
        return self._no_slopes()

    @_lazy
    def displacement_slope(self) -> Real:
        return self._no_slopes()

    @_lazy
    def capacitance(self) -> Real:
        return self._no_slopes()

    def total(self) -> Complex:
        """Return the phasors of the whole current: (points, ports, lines) in A."""
        total = self._spectrum.to_phasors(self.current + self.displacement)
        total[..., 0] = self._spectrum.mean(self.current)
        total += self.phasors
        return total


class Element(Protocol):
    """A nonlinear element. It never changes, so threads may share it."""

    def add_to(self, response: Response, voltages: Voltages) -> None:
        """Add this element's currents and derivatives at these voltages."""

    def outside(self, voltages: Voltages) -> Bool:
        """Say, for each point, whether the voltages leave the region that the element knows."""


@dataclass(frozen=True)
class Placed:
    """Elements that number their ports from 0, on some of the ports of a larger circuit.

    In the larger circuit the names of their states begin with `prefix`.
    """

    elements: tuple[Element, ...]
    first: int
    count: int
    prefix: str

    def own(self, voltages: Voltages) -> Voltages:
        """Return the voltages as the elements know them."""
        held = {
            name.removeprefix(self.prefix): values
            for name, values in voltages.held.items()
            if name.startswith(self.prefix)
        }
        phasors = np.ascontiguousarray(voltages.phasors[:, self.first : self.first + self.count])
        return Voltages(voltages.spectrum, voltages.omega, phasors, held)

    def add_to(self, response: Response, voltages: Voltages) -> None:
        seen = self.own(voltages)
        own = Response(seen, self.elements, response.with_derivatives)
        ports = slice(self.first, self.first + self.count)
        for name in CURRENTS:
            getattr(response, name)[:, ports] += getattr(own, name)
        if response.with_derivatives:
            sense, feed = np.ones_like(seen.phasors), np.ones(seen.omega.shape, complex)
            response.filtered.append(FilteredTerm(self.first, own, seen, sense, feed))

    def outside(self, voltages: Voltages) -> Bool:
        return any_outside(self.elements, self.own(voltages))


def any_outside(elements: Iterable[Element], voltages: Voltages) -> Bool:
    """Say, for each point, whether it leaves the region that any of the elements knows."""
    outside = np.zeros(len(voltages.omega), bool)
    for element in elements:
        outside |= element.outside(voltages)
    return outside
