"""What Windows does differently, imitated."""

import ctypes
import os
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

import pytest

from loadline.base.errors import InputError
from loadline.bench.interrupts import Interrupts
from loadline.bench.locks import lock_name
from loadline.cli import main
from loadline.formats import atomic


def test_a_legacy_code_page_gets_symbols_spelled_out(tmp_path):
    command = [sys.executable, "-m", "loadline", "loadpull", "demo-gan", "--frequency", "4GHz"]
    command += ["--pavs", "0", "--center", "-5", "-o", tmp_path / "out.csv"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, capture_output=True, env=environment, check=False)
    assert done.returncode == main.BAD_INPUT
    assert b"-5+0j ohm" in done.stderr


def test_wildcards_are_expanded_where_the_shell_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("[a] 2.h5", "[a] 1.h5", "a 3.h5"):
        Path(name).touch()
    monkeypatch.setattr(main, "_ARRAY_LIBRARIES", ())  # later tests need them
    with (
        mock.patch.multiple(sys, platform="win32", argv=["loadline", "build", "[a]*.h5", "b*"]),
        mock.patch.multiple(main, run=mock.DEFAULT, spell_out_symbols=mock.DEFAULT) as fakes,
        pytest.raises(SystemExit),
    ):
        main.main()
    fakes["run"].assert_called_once_with(["build", "[a] 1.h5", "[a] 2.h5", "b*"])


def test_a_folder_stays_as_it_was_if_one_of_its_files_is_held_open(tmp_path, monkeypatch):
    replace = Path.replace

    def unless_held(source, target):
        if tmp_path / "c" in (source, target):
            raise PermissionError(13, "in use")
        return replace(source, target)

    def write_all():
        with atomic.atomic_folder(tmp_path) as staged:
            for name in "abc":
                (staged / name).write_text("new")

    for name in "ac":
        (tmp_path / name).write_text("old")
    monkeypatch.setattr(Path, "replace", unless_held)
    monkeypatch.setattr(atomic, "_REPLACE_PAUSES", (0,))
    with pytest.raises(InputError, match="close any program"):
        write_all()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "c": "old"}


def test_a_closing_console_waits_for_the_shutdown():
    order = []

    def measure():
        with Interrupts() as interrupts:
            handler = register.call_args.args[0]
            assert not handler(0)  # Ctrl-C stays Python's
            closing.append(threading.Thread(target=lambda: order.append(handler(2) and "ended")))
            closing[0].start()
            try:
                interrupts.sleep(30)
            finally:
                order.append("bench off")

    closing = []
    with imitated_kernel() as kernel:
        register = kernel.SetConsoleCtrlHandler
        with pytest.raises(SystemExit):
            measure()
    closing[0].join()
    assert order == ["bench off", "ended"]
    assert register.call_args.args[1] == 0


@contextmanager
def imitated_kernel():
    windll = mock.Mock()
    with (
        mock.patch.object(sys, "platform", "win32"),
        mock.patch.multiple(ctypes, create=True, windll=windll, WINFUNCTYPE=ctypes.CFUNCTYPE),
    ):
        yield windll.kernel32


def test_a_closing_console_cuts_the_power_if_the_run_is_stuck(monkeypatch):
    monkeypatch.setattr("loadline.bench.interrupts._GRACE", 0.01)
    cut = threading.Event()
    with imitated_kernel() as kernel, suppress(SystemExit), Interrupts() as interrupts:
        interrupts.last_resort = cut.set
        closing = threading.Thread(target=kernel.SetConsoleCtrlHandler.call_args.args[0], args=[2])
        closing.start()
        was_cut = cut.wait(60)  # as if on a scope that does not answer
    closing.join()
    assert was_cut


def test_a_live_run_keeps_the_computer_awake_and_the_console_unselectable():
    def read_mode(_, mode):
        mode.contents.value = 0x1F7
        return True

    with imitated_kernel() as kernel:
        kernel.GetConsoleMode.side_effect = read_mode
        with Interrupts():
            assert kernel.SetThreadExecutionState.call_args.args[0].value == 0x80000001
            assert kernel.SetConsoleMode.call_args.args[1] == 0x1B7
    assert kernel.SetThreadExecutionState.call_args.args[0].value == 0x80000000
    assert kernel.SetConsoleMode.call_args.args[1] == 0x1F7


def test_the_lock_of_a_bench_lies_where_every_account_sees_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt := mock.Mock())
    with mock.patch.object(sys, "platform", "win32"), ExitStack() as stack:
        assert lock_name("a generator", stack)
        assert (len(list(tmp_path.glob("*.lock"))), msvcrt.locking.call_count) == (1, 1)
