"""The names of terminations, which arguments, flags, columns and results all use.

``zload`` and ``zsource`` are at the fundamental, ``zloadN`` and ``zsourceN`` at harmonic N, and
``zload_baseband`` and ``zsource_baseband`` at the frequencies of a signal's envelope.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple, Self, TypeVar

from loadline.base.errors import InputError, suggest

_Value = TypeVar("_Value")

SIDES = ("zsource", "zload")  # in the order of the ports
BASEBAND = 0

_NAME = re.compile(r"([a-z]+)(|[1-9]\d{0,5}|_baseband)", re.ASCII)


def split_harmonic(name: str) -> tuple[str, int]:
    """Return a name's quantity and its harmonic: ``("zload", 2)`` of ``zload2``."""
    if not (match := _NAME.fullmatch(name)):
        return name, 1
    return match[1], BASEBAND if match[2] == "_baseband" else int(match[2] or 1)


class Termination(NamedTuple):
    """One of `SIDES`, at one harmonic or at `BASEBAND`."""

    side: str
    harmonic: int = 1

    @classmethod
    def named(cls, name: str) -> Self | None:
        """Return the termination of this name, if it is that of one."""
        side, harmonic = split_harmonic(name)
        return cls(side, harmonic) if side in SIDES else None

    @property
    def name(self) -> str:
        return self.side + {BASEBAND: "_baseband", 1: ""}.get(self.harmonic, str(self.harmonic))

    @property
    def port(self) -> int:
        return SIDES.index(self.side)


SOURCE = Termination("zsource")
# Those that every load-pull states, and that a command's help lists.
USUAL = tuple(Termination(side, harmonic) for harmonic in (1, 2, 3) for side in reversed(SIDES))
AT_BASEBAND = tuple(Termination(side, BASEBAND) for side in reversed(SIDES))


def parse_terminations(
    given: Mapping[str, _Value | None], harmonics: int, *, baseband: bool = False
) -> dict[Termination, _Value]:
    """Return the values that are not None, by the terminations that their names stand for.

    Args:
        given: Values by name.
        harmonics: The highest harmonic that is solved for.
        baseband: Whether the signal has an envelope.
    """
    found: dict[Termination, _Value] = {}
    for name, value in given.items():
        if (termination := Termination.named(name)) is None:
            known = [each.name for each in USUAL + AT_BASEBAND * baseband]
            raise InputError(f"There is no termination '{name}'. {suggest(name, known)}")
        if value is None:
            continue
        if termination.harmonic == BASEBAND and not baseband:
            raise InputError(f"One tone has no baseband, so {name} has no effect. Leave it out.")
        if termination.harmonic > harmonics:
            raise InputError(
                f"{name} needs {termination.harmonic} harmonics or more, but {harmonics} are "
                "solved for. Ask for more, or leave it out."
            )
        if termination in found:
            raise InputError(f"{termination.name} is given twice, once as {termination.side}1.")
        found[termination] = value
    return found
