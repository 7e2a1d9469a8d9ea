"""Running a file's loader in another process.

The C code that reads MATLAB and HDF5 files can crash or hang on a damaged one. Here that costs
only a worker, which is started once and serves every later file.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from loadline.base.errors import InputError
from loadline.base.typing import PathLike
from loadline.formats.text import file_size

_Result = TypeVar("_Result")

_PATIENCE = 30.0  # s, and more for a large file
_SLOWEST_READING = 1e6  # bytes/s

_lock = threading.Lock()
_workers: dict[int, subprocess.Popen[bytes]] = {}  # by parent, since a fork must not share one


def load_isolated(load: Callable[[PathLike], _Result], path: PathLike) -> _Result:
    """Return ``load(path)``. `load` is a module's function that raises only `InputError`."""
    patience = _PATIENCE + file_size(path) / _SLOWEST_READING
    with _lock:
        worker = _worker()
        assert worker.stdin
        assert worker.stdout
        watchdog = threading.Timer(patience, worker.kill)
        watchdog.start()
        try:
            pickle.dump((load, Path.cwd(), os.fspath(path)), worker.stdin)
            worker.stdin.flush()
            result: _Result | InputError = pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            _stop()
            raise InputError(
                f"{path} is damaged: the library that reads it failed. Copy or save it again."
            ) from None
        except BaseException:  # after Ctrl-C, its answer would be taken for the next file's
            _stop()
            raise
        finally:
            watchdog.cancel()
    if isinstance(result, InputError):
        raise result
    return result


def _worker() -> subprocess.Popen[bytes]:
    worker = _workers.get(os.getpid())
    if worker is None or worker.poll() is not None:
        _stop()
        # It imports from where this process does, and from nowhere else.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        worker = _workers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
        )
    return worker


@atexit.register
def _stop() -> None:
    if worker := _workers.pop(os.getpid(), None):
        with suppress(OSError), worker:
            worker.kill()


def _serve() -> None:
    home = Path(sys.executable).parent
    while True:
        load, folder, path = pickle.load(sys.stdin.buffer)
        os.chdir(folder)
        try:
            result = load(path)
        except InputError as error:
            result = error
        os.chdir(home)  # Windows cannot remove a folder that a process is in
        pickle.dump(result, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
