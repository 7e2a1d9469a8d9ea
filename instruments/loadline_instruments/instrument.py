"""What all drivers share: checked settings, the error queue, and the choice of a driver."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeVar

from loadline_instruments.link import InstrumentError, Link

_MAX_QUEUED_ERRORS = 32
_INVALID = 9e37  # SCPI's overflow is 9.9e37, and "not measured" 9.91e37
_REPLY_FIELD = re.compile(r'(?:"[^"]*"|[^;])+')
_SWITCH_WORDS = {"ON": "1", "OFF": "0"}


@dataclass(frozen=True)
class Setting:
    """A value that is written, then read back. In the templates ``{n}`` is the channel.

    Attributes:
        command: The command, with ``{}`` for the value.
        query: The query that reads it back; by default the command's header and ``?``.
        step: The instrument's resolution: how far the value read back may be from the one sent.
        relative: The same, as a fraction of the value.
    """

    command: str
    query: str = ""
    step: float = 0.0
    relative: float = 1e-3

    def write(self, channel: int, value: float | str) -> str:
        text = value if isinstance(value, str) else f"{value:.12g}"
        return self.command.format(text, n=channel)

    def read(self, channel: int) -> str:
        return (self.query or f"{self.command.split()[0]}?").format(n=channel)

    def agrees(self, value: float | str, reply: str) -> bool:
        """Say whether a reply, in its long or its short form, shows that `value` was taken."""
        reply = _SWITCH_WORDS.get(reply.upper(), reply.upper())
        if isinstance(value, str):
            return reply.startswith(value.upper())
        try:
            return math.isclose(float(reply), value, rel_tol=self.relative, abs_tol=self.step)
        except ValueError:
            return False


class Instrument:
    """The base of all drivers. Making one sends nothing, and no driver ever sends ``*RST``."""

    models: ClassVar[str] = ""
    """A regular expression that finds this driver's instruments in the reply to ``*IDN?``."""
    error_query: ClassVar[str] = "SYST:ERR?"

    def __init__(self, link: Link) -> None:
        self.link = link

    @property
    def model(self) -> str:
        return self.link.identity.split(",")[1].strip()

    def ask(self, *commands: str, n: int = 1, extra_time: float = 0.0) -> list[str]:
        """Send commands and queries for channel `n`, check the error queue, and return the replies.

        They go as one line: on a raw socket each further write would stall for some 40 ms.
        """
        filled = [command.format(n=n) for command in commands]
        message = _join([*filled, self.error_query])
        fields = _REPLY_FIELD.findall(self.link.query(message, extra_time=extra_time))
        *replies, status = [field.strip() for field in fields] or [""]
        self._check(status, _join(filled))
        if len(replies) != sum("?" in command for command in filled):
            raise self.error(f"it answered '{message}' with {fields}")
        return replies

    def apply(self, channel: int, *changes: tuple[Setting, float | str]) -> None:
        """Make settings in the order given, then read them all back."""
        writes = [setting.write(channel, value) for setting, value in changes]
        replies = self.ask(*writes, *(setting.read(channel) for setting, _ in changes))
        for (setting, value), write, reply in zip(changes, writes, replies, strict=True):
            if not setting.agrees(value, reply):
                raise self.error(f"after '{write}' it reads back {reply}")

    def send_block(self, command: str, data: bytes) -> None:
        """Send a command that ends in a definite-length block."""
        length = str(len(data))
        head, tail = f":{command}#{len(length)}{length}", f";{_join([self.error_query])}"
        self._check(self.link.query(head.encode() + data + tail.encode()), command)

    def numbers(self, replies: Sequence[str], count: int) -> list[float]:
        """Return the `count` valid numbers that replies must hold between them."""
        try:
            values = [float(field) for reply in replies for field in reply.split(",")]
        except ValueError:
            values = []
        if len(values) != count or not all(abs(value) < _INVALID for value in values):
            raise self.error(f"{count} valid numbers were expected, not '{';'.join(replies)}'")
        return values

    def queued_errors(self, status: str) -> list[str]:
        """Return the errors that a reply to `error_query` stands for, and empty the queue."""
        errors: list[str] = []
        while not re.match(r"[-+]?0(,|$)", status) and len(errors) < _MAX_QUEUED_ERRORS:
            errors.append(status)
            status = self.link.query(self.error_query)
        return errors

    def error(self, problem: str) -> InstrumentError:
        """Return an error that names this instrument."""
        return InstrumentError(f"{self.model} at {self.link.address}: {problem}.")

    def _check(self, status: str, sent: str) -> None:
        if errors := self.queued_errors(status):
            raise self.error(f"it reports {'; '.join(errors)} after '{sent}'")


def _join(commands: Sequence[str]) -> str:
    return ";".join(c if c.startswith("*") else f":{c}" for c in commands)


_Kind = TypeVar("_Kind", bound=Instrument)


def drivers(kind: type[_Kind]) -> Iterator[type[_Kind]]:
    """Yield the subclasses of `kind` that name models: the newest and most specific first."""
    for subclass in reversed(kind.__subclasses__()):
        yield from drivers(subclass)
        if vars(subclass).get("models"):
            yield subclass


def connect(
    address: str,
    kind: type[_Kind],
    *,
    driver: type[_Kind] | None = None,
    library: str = "@py",
    timeout: float = 5.0,
) -> _Kind:
    """Open a `Generator`, `Scope` or `Supply`, changing none of its settings.

    Unless `driver` is given, it is the imported subclass of `kind` that matches ``*IDN?``.
    """
    link = Link(address, library=library, timeout=timeout)
    matching = (d for d in drivers(kind) if re.search(d.models, link.identity, re.IGNORECASE))
    if chosen := driver or next(matching, None):
        return chosen(link)
    link.close()
    known = ", ".join(sorted(d.__name__ for d in drivers(kind)))
    raise InstrumentError(
        f"{address} is '{link.identity}', which is no {kind.__name__.lower()} that has a driver. "
        f"Check the address, or name a driver: {known}, or one of your own."
    )
