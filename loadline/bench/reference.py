"""Which of a journal's points can be trusted.

A record is confirmed once a reference point after it agrees with the first. Those between the last
good reference and a failed one are in doubt, and a resumed run measures them again.
"""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from loadline.base.errors import warn
from loadline.base.power import Z0
from loadline.base.typing import Complex
from loadline.bench.bench_file import Reference
from loadline.bench.journal import Journal
from loadline.bench.points import KEPT, VD, BenchError, Point, drift

_FLOOR = 0.01  # of the drain bias: a smaller wave's relative change is mostly noise
_log = logging.getLogger(__name__)


class TrustedPoints:
    """The points at one bias that are not in doubt, in the order in which they were measured."""

    def __init__(self, journal: Journal, bias: int, settings: Reference) -> None:
        self._journal, self._bias, self._settings = journal, bias, settings
        self.points: list[Point] = []
        self.by_key: dict[str, Point] = {}
        self._drift_was_told = False

    @property
    def records(self) -> list[Point]:
        return [point for point in self.points if point.role == "record"]

    @property
    def first_reference(self) -> Point | None:
        return next((point for point in self.points if point.role == "reference"), None)

    @property
    def unconfirmed_records(self) -> list[Point]:
        return [point for point in _since_reference(self.points) if point.role in KEPT]

    def review(self, is_sound: Callable[[Point], bool] = lambda _: True) -> bool:
        """Take in the journal's points. Say whether any is in doubt, or still to be confirmed."""
        journalled = self._journalled()
        for point in journalled:
            if point.time not in self._journal.history.in_doubt:
                self.add(point)
        doubted = [point for point in self.points if not is_sound(point)]
        # A journal of 1.0.0 does not mark what a failed reference puts in doubt.
        for n, point in enumerate(self.points):
            if point.role == "reference" and self._change(point) > self._settings.stop_above:
                doubted += [*_since_reference(self.points[:n]), point]
        self._doubt(doubted)
        return len(self.points) < len(journalled) or bool(self.unconfirmed_records)

    def add(self, point: Point) -> None:
        """Rely on a point, whether or not it is written down."""
        self.points.append(point)
        self.by_key[point.key] = point

    def judge_reference(self, other_change: float = 0.0) -> None:
        """Warn, or stop the run, if the newest reference point or `other_change` shows a change."""
        *earlier, point = self.points
        change, settings = max(self._change(point), other_change), self._settings
        news = f"The reference point has changed by {change:.1%}"
        if change > settings.stop_above:
            self._doubt([*_since_reference(earlier), point])
            raise BenchError(f"{news}. The transistor may be damaged, or the bench has changed.")
        if change > settings.warn_above and not self._drift_was_told:
            self._drift_was_told = True
            warn(f"{news} after {len(self.records)} records: the transistor or the bench drifts.")

    def judge_repeat(self, again: Point, record: Point) -> None:
        """Doubt all that is unconfirmed, if one such record cannot be repeated.

        The fault that stopped a run may have spoiled records first, and been mended since.
        """
        if difference(again, record) > self._settings.stop_above / 2:
            self._doubt(_since_reference(self.points))

    def withdraw_doubted(self) -> None:
        """Take the points that are in doubt out of the run, once they can be measured again."""
        history = self._journal.history
        if times := [point.time for point in self._journalled() if point.time in history.in_doubt]:
            earlier = history.withdrawn
            self._journal.append({"withdrawn": times})
            _log.info("%d records in doubt are measured again.", history.withdrawn - earlier)

    def _journalled(self) -> list[Point]:
        return [point for point in self._journal.history.points if point.bias == self._bias]

    def _change(self, reference: Point) -> float:
        return difference(reference, self.first_reference or reference)

    def _doubt(self, points: Sequence[Point]) -> None:
        if times := {point.time for point in points if point.time}:
            self._journal.append({"in_doubt": sorted(times)})
            self.points = [point for point in self.points if point.time not in times]
            self.by_key = {point.key: point for point in self.points}


def _since_reference(points: Sequence[Point]) -> list[Point]:
    places = [n for n, point in enumerate(points) if point.role == "reference"]
    return list(points[max(places, default=-1) + 1 :])


def difference(point: Point, earlier: Point) -> float:
    """Return the largest relative change between two measurements of one point.

    Beside the drain current it compares the waves at each terminal, since a scope channel can fail.
    """
    changes = [drift(point, earlier)]
    if point.terminals.shape[1] > 1:
        changes.append(wave_difference(point.terminals, earlier.terminals))
    if point.scattering is not None and earlier.scattering is not None:
        sizes = np.maximum(np.abs(earlier.scattering), 1)
        changes.append((np.abs(point.scattering - earlier.scattering) / sizes).mean(axis=0).max())
    return float(max(changes))


def wave_difference(terminals: Complex, earlier: Complex) -> float:
    """Return the largest change of V or 50 Ω · I at a terminal, as a share of the larger there."""
    now, before = (each[:, 1].reshape(2, 2) * [1, Z0] for each in (terminals, earlier))
    sizes = np.maximum(np.abs(before).max(axis=1), [0, _FLOOR * abs(earlier[VD, 0])])
    return float((np.abs(now - before).max(axis=1) / sizes).max())
