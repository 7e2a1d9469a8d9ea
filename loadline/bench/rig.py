"""The instruments of a bench file, connected, and always left switched off."""

import pkgutil
import runpy
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from loadline.base.errors import InputError, suggest
from loadline.bench.bench_file import BenchFile, InstrumentSection, SupplySection
from loadline.bench.biasing import Biasing, Rail, StillLiveError, cut_power
from loadline.bench.locks import lock_name, try_lock
from loadline.bench.points import BenchError
from loadline.bench.receiver import Receiver
from loadline.bench.source import Source
from loadline_instruments import Generator, Instrument, InstrumentError, Scope, Supply, connect
from loadline_instruments.instrument import drivers

_Kind = TypeVar("_Kind", bound=Instrument)
_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Rig:
    """The instruments, by their jobs. `pause` waits, and raises if the run is to stop."""

    source: Source
    receiver: Receiver
    biasing: Biasing
    pause: Callable[[float], None]

    @property
    def identities(self) -> dict[str, str]:
        """Each instrument's reply to ``*IDN?``, by its section in the bench file."""
        return {
            "generator": self.source.generator.link.identity,
            "scope": self.receiver.scope.link.identity,
            "gate_supply": self.biasing.gate.supply.link.identity,
            "drain_supply": self.biasing.drain.supply.link.identity,
        }

    @property
    def simulated(self) -> bool:
        return all(",SIMULATED," in identity for identity in self.identities.values())

    def shut_down(self) -> None:
        """Switch everything off in the safe order, whatever state it is in."""
        self.biasing.down(self.source)


@contextmanager
def open_rig(path: Path, bench: BenchFile, pause: Callable[[float], None]) -> Iterator[Rig]:
    """Connect, and shut the bench down both before the block and after it.

    The first shutdown takes over from a program that died with the transistor biased.
    """
    with ExitStack() as stack:
        # A copy of the bench file names the same generator.
        own_file = try_lock(stack.enter_context(path.open("rb")))
        if not (own_file and lock_name(bench.generator.address.upper(), stack)):
            raise InputError(f"Another loadline is using the bench of {path}. Stop it first.")
        opener = _Opener(path, bench, stack)
        source, gate, drain = _open_outputs(opener, bench)
        biasing = Biasing(gate, drain, bench, pause)
        with _bench_errors():
            biasing.down(source)
        scope = opener.connect("scope", bench.scope, Scope)  # type: ignore[type-abstract]
        rig = Rig(source, Receiver(scope, bench), biasing, pause)
        with _shutting_down(rig.shut_down):
            yield rig


def _open_outputs(opener: "_Opener", bench: BenchFile) -> tuple[Source, Rail, Rail]:
    """Connect to all that feeds the transistor. If one is missing, make the others safe."""
    failures: list[InputError] = []

    def attempt(step: Callable[[], _Part]) -> _Part | None:
        try:
            return step()
        except InputError as error:
            failures.append(error)
            return None

    source = attempt(opener.source)
    gate = attempt(partial(opener.rail, "gate", bench.gate_supply, bench.gate_supply.pinch_off))
    drain = attempt(partial(opener.rail, "drain", bench.drain_supply, 0.0))
    if source and gate and drain:
        return source, gate, drain
    live = True
    with suppress(InstrumentError):
        live = any(rail.is_on() for rail in (gate, drain) if rail)
    cut_power(source, gate, drain)
    raise StillLiveError(str(failures[0])) if live else failures[0]


@contextmanager
def _bench_errors() -> Iterator[None]:
    try:
        yield
    except InstrumentError as error:
        raise BenchError(str(error)) from error


@contextmanager
def _shutting_down(shut_down: Callable[[], None]) -> Iterator[None]:
    """Shut down after the block. An error then also says what state the bench is in."""
    try:
        with _bench_errors():
            yield
    except BaseException as cause:
        try:
            with _bench_errors():
                shut_down()
        except BenchError as error:
            if isinstance(cause, StillLiveError):
                raise cause from None
            told = str(cause) if isinstance(cause, Exception) else ""
            raise BenchError(str(error) if told in str(error) else f"{told} {error}") from cause
        if isinstance(cause, StillLiveError):  # the second attempt has succeeded
            raise BenchError(f"{cause.problem} The bench is off.") from cause
        if isinstance(cause, BenchError):
            raise BenchError(f"{cause} The bench is off.") from cause
        raise
    with _bench_errors():
        shut_down()


class _Opener:
    """Connects to each address once, and closes the connections with `stack`."""

    def __init__(self, path: Path, bench: BenchFile, stack: ExitStack) -> None:
        self._path, self._bench, self._stack = path, bench, stack
        self._open: dict[str, Instrument] = {}

    def connect(self, name: str, section: InstrumentSection, kind: type[_Kind]) -> _Kind:
        if isinstance(shared := self._open.get(section.address), kind):
            return shared
        try:
            instrument = connect(
                section.address,
                kind,
                driver=self._driver(name, section.driver, kind) if section.driver else None,
                library=self._bench.visa_library,
                timeout=self._bench.timeout,
            )
        except InstrumentError as error:
            raise InputError(f"{self._path}: in [{name}]: {error}") from error
        self._stack.callback(instrument.link.close)
        self._open[section.address] = instrument
        return instrument

    def source(self) -> Source:
        section = self._bench.generator
        generator = self.connect("generator", section, Generator)  # type: ignore[type-abstract]
        if (channel := max(section.gate_channel, section.drain_channel)) > generator.channels:
            raise InputError(
                f"{self._path}: in [generator]: the {generator.model} has no channel {channel}."
            )
        return Source(generator, section)

    def rail(self, terminal: str, section: SupplySection, idle: float) -> Rail:
        supply = self.connect(f"{terminal}_supply", section, Supply)
        place = f"{self._path}: in [{terminal}_supply]: the {supply.model}"
        if section.channel > supply.channels:
            raise InputError(f"{place} has no channel {section.channel}.")
        if section.inverted and supply.bipolar:
            raise InputError(f"{place} gives both polarities. Wire it upright; remove 'inverted'.")
        negative = idle < 0
        if not supply.bipolar and negative != section.inverted:
            cure = "ground its plus terminal and set 'inverted = true'"
            raise InputError(
                f"{place} has one polarity: {cure if negative else 'do not invert it'}."
            )
        return Rail(terminal, supply, section, idle)

    def _driver(self, section: str, name: str, kind: type[_Kind]) -> type[_Kind]:
        """Find ``Class`` among our drivers, or load ``file.py:Class`` or ``module:Class``."""
        place = f"{self._path}: in '{section}.driver':"
        origin, _, attribute = name.rpartition(":")
        known: dict[str, Any] = {driver.__name__: driver for driver in drivers(kind)}
        try:
            if origin.endswith(".py"):
                known = runpy.run_path(str(self._path.parent / origin))
            elif origin:
                known = vars(pkgutil.resolve_name(origin))
        except Exception as error:
            raise InputError(f"{place} {origin} cannot be loaded: {error!r}.") from error
        choices = {k: v for k, v in known.items() if isinstance(v, type) and issubclass(v, kind)}
        if attribute not in choices:
            raise InputError(
                f"{place} '{name}' is no {kind.__name__} driver. {suggest(attribute, choices)}"
            )
        return choices[attribute]
