"""File locks that end with their process, however it ends, and do not hinder readers."""

import errno
import sys
from typing import BinaryIO

_HELD = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)


def try_lock(file: BinaryIO) -> bool:
    """Lock an open file until it is closed. Return False if another holds the lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**31 - 2)  # Windows forbids reading a locked byte, so lock one far away
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            file.seek(0)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _HELD  # some network drives have no locks
    return True
