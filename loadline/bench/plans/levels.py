"""What the plans share: the bench as they see it, and each drive level's scale."""

from collections.abc import Iterator
from typing import Protocol, TypeAlias

from loadline.base.typing import Complex
from loadline.bench.points import Point, Role, fundamentals

# A plan runs as it is iterated, and yields the share of its work that is done.
Steps: TypeAlias = Iterator[float]

# The largest injected wave: so many times the device's own, or this share of the drain bias.
_MOST_OF_OWN_WAVE = 12.0
MOST_OF_BIAS = 0.9


class Bench(Protocol):
    """The bench at one bias."""

    vd_dc: float

    @property
    def records(self) -> list[Point]:
        """The records so far, in order."""

    def measure(self, key: str, waves: Complex, role: Role = "record") -> Point | None:
        """Return the point under `waves`, or None if it is forbidden. A key is measured once."""


class Level:
    """One drive level, and its point without injection, from which every plan starts.

    Attributes:
        scale: The injection in V that changes the load markedly: the device's own wave, but no
            more than half the drain bias, and no less than what noise would hide.
        reach: The largest injection worth trying, in V.
    """

    def __init__(self, passive: Point, vd_dc: float) -> None:
        self.passive = passive
        self.drive = passive.drive
        self.scale = min(max(abs(passive.outgoing), vd_dc / 1000), vd_dc / 2)
        self.reach = min(_MOST_OF_OWN_WAVE * self.scale, MOST_OF_BIAS * vd_dc)


def open_level(bench: Bench, drive: float) -> Level | None:
    """Measure a drive level without injection. None if even that is forbidden."""
    passive = bench.measure(f"{drive!r} V", fundamentals(drive))
    return Level(passive, bench.vd_dc) if passive else None
