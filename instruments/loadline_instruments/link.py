"""One VISA connection that never pairs a reply with the wrong question."""

import contextlib
import logging
import re
import warnings
from collections.abc import Callable
from typing import TypeVar, cast

import pyvisa
from pyvisa.resources import MessageBasedResource

ATTEMPTS = 3
_MAX_STALE_LINES = 10_000
_IDENTITY = re.compile(r"[A-Za-z][ -+\--~]*(,[ -+\--~]*){3,}")  # maker,model,serial,firmware
_OPERATION_COMPLETE = re.compile(r"(\*OPC )?\+?1")

_Reply = TypeVar("_Reply")
_log = logging.getLogger(__name__)


class InstrumentError(Exception):
    """An instrument refused a setting, or gave a reply that cannot be used."""


class LinkError(InstrumentError):
    """An instrument cannot be reached, or has stopped answering."""


class Link:
    """Questions and answers with one instrument.

    After a failed exchange the connection is dropped, since a late reply may still be on its way.
    It is then opened again, the identity is checked, and the message is repeated. So every message
    must be safe to send twice. Opening changes no setting.

    Args:
        address: A VISA resource name, such as ``TCPIP::192.0.2.7::5025::SOCKET``.
        library: ``@py`` for pyvisa-py, ``@ivi`` for the installed VISA, or a library's path.
        timeout: The wait for each reply, in s.
    """

    def __init__(self, address: str, *, library: str = "@py", timeout: float = 5.0) -> None:
        self.address = address
        self.timeout = timeout
        self.identity = ""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "GPIB library not found")  # said on every bus
                self._manager = pyvisa.ResourceManager(library)
        except (OSError, ValueError, pyvisa.Error) as error:
            raise LinkError(f"The VISA library '{library}' cannot be loaded: {error}") from error
        self._resource: MessageBasedResource | None = None
        self._exchange("*IDN?", lambda _: None)

    def query(self, message: str | bytes, *, extra_time: float = 0.0) -> str:
        """Send one line and return the line that answers it, waiting `extra_time` s longer."""

        def ask(resource: MessageBasedResource) -> str:
            _write(resource, message)
            return _read_line(resource)

        return self._exchange(message, ask, extra_time)

    def query_block(self, message: str, *, terminated: bool = True) -> bytes:
        """Return the bytes of a definite-length block, after which LF follows if `terminated`."""

        def ask(resource: MessageBasedResource) -> bytes:
            _write(resource, message)
            return _read_block(resource, terminated)

        return self._exchange(message, ask)

    def close(self) -> None:
        """Drop the connection. The instrument stays as it is."""
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(OSError, pyvisa.Error):
                resource.close()

    def _exchange(
        self,
        message: str | bytes,
        ask: Callable[[MessageBasedResource], _Reply],
        extra_time: float = 0.0,
    ) -> _Reply:
        for _ in range(ATTEMPTS):
            try:
                resource = self._resource or self._open()
                resource.timeout = 1000 * (self.timeout + extra_time)
                return ask(resource)
            except (OSError, pyvisa.Error) as error:
                self.close()
                failure = error
                _log.debug("%s failed on %r: %s", self.address, message[:60], error)
            except BaseException:
                self.close()
                raise
        raise LinkError(
            f"{self.address} did not answer {message[:60]!r} in {ATTEMPTS} attempts ({failure}). "
            "Check the address, the cable and that the instrument is on."
        ) from failure

    def _open(self) -> MessageBasedResource:
        milliseconds = round(1000 * self.timeout)
        try:
            opened = self._manager.open_resource(self.address, open_timeout=milliseconds)
        except Exception as error:  # pyvisa-py raises a bare Exception if it cannot connect
            raise ConnectionError(error) from error
        self._resource = resource = cast(MessageBasedResource, opened)
        resource.read_termination = "\n"
        resource.timeout = milliseconds
        # An unread reply can outlive its connection. Two different questions get past any one.
        identity = _skip_to_reply(resource, "*IDN?", _IDENTITY)
        _skip_to_reply(resource, "*CLS;*OPC?", _OPERATION_COMPLETE)
        if self.identity not in ("", identity):
            raise LinkError(f"{self.address} was '{self.identity}' but is now '{identity}'.")
        self.identity = identity
        return resource


def _write(resource: MessageBasedResource, message: str | bytes) -> None:
    resource.write_raw((message.encode("ascii") if isinstance(message, str) else message) + b"\n")


def _read_line(resource: MessageBasedResource) -> str:
    return resource.read_raw().decode("latin-1").strip()


def _skip_to_reply(resource: MessageBasedResource, question: str, form: re.Pattern[str]) -> str:
    _write(resource, question)
    for _ in range(_MAX_STALE_LINES):
        if form.fullmatch(line := _read_line(resource)):
            return line
    raise ConnectionError(f"it sends data, but no reply to {question}")


def _read_block(resource: MessageBasedResource, terminated: bool) -> bytes:
    """Read ``#``, a digit d, d digits of length and the data, which may hold LF."""
    head = resource.read_bytes(2)
    if not re.fullmatch(rb"#[1-9]", head):
        raise ConnectionError(f"a block with a definite length was expected, not {head!r}")
    length = resource.read_bytes(int(head[1:]))
    if not length.isdigit():
        raise ConnectionError(f"a block's length was expected, not {length!r}")
    with resource.read_termination_context(""):
        data = resource.read_bytes(int(length))
    if terminated and _read_line(resource):
        raise ConnectionError("a block was longer than its header said")
    return data
