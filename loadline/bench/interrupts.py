"""Ctrl-C and its kin, held back so that they cannot cut a bias sequence short."""

import ctypes
import signal
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

# Ctrl-Z (SIGTSTP) is among them, as it would leave the bench live with nothing watching it.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
_SLICE = 0.05  # s
_CLOSING = (2, 5, 6)  # Windows' events for a closed console window, a log-off and a shutdown


class Interrupts:
    """Within a ``with`` block a signal is only noted. It takes effect at `check`, or on leaving.

    Ctrl-C becomes `KeyboardInterrupt`, and any other signal `SystemExit`.
    """

    def __init__(self) -> None:
        self._received: int | None = None
        self._handlers: dict[int, Any] = {}
        self._left = threading.Event()
        self._release_console: Callable[[], object] = lambda: None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # no other gets signals
            for name in _SIGNALS:
                number = getattr(signal, name, None)
                under_nohup = (
                    name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
                )
                if number and not under_nohup:
                    self._handlers[number] = signal.signal(number, self._note)
        if sys.platform == "win32":
            handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(self._hold_closing)
            register = ctypes.windll.kernel32.SetConsoleCtrlHandler
            register(handler, 1)
            self._release_console = lambda: register(handler, 0)
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._left.set()
        self._release_console()
        while self._handlers:
            number, handler = self._handlers.popitem()
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if failure is None:
            self.check()

    def check(self) -> None:
        """Raise if a signal has come."""
        if self._received == signal.SIGINT:
            raise KeyboardInterrupt
        if self._received is not None:
            raise SystemExit(128 + self._received)

    def sleep(self, seconds: float) -> None:
        """Wait, but not past a signal."""
        end = time.monotonic() + seconds
        self.check()
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, _SLICE))
            self.check()

    def _hold_closing(self, event: int) -> bool:
        """Windows ends the process once this returns, or after 5 s. So wait for the block's end."""
        if event not in _CLOSING:
            return False
        self._note(signal.SIGTERM, None)
        return self._left.wait()

    def _note(self, number: int, _: FrameType | None) -> None:
        self._received = self._received or number
