"""The checksum that follows the HDF5 data of a stored file, where other readers pass it over."""

import os
import struct
import zlib
from typing import BinaryIO

HDF5_SIGNATURE = b"\x89HDF"

_MARK = b"loadline crc"
_SEAL = struct.Struct("<12sI")  # the mark, and the CRC-32 of all that comes before it
_BLOCK = 2**18  # bytes


def seal_of(content: bytes | memoryview) -> bytes:
    """Return the seal to write after this content."""
    return _SEAL.pack(_MARK, zlib.crc32(content))


def stated_checksum(file: BinaryIO) -> int | None:
    """Return the checksum in a file's seal, or None if it has no seal."""
    if (size := file.seek(0, os.SEEK_END)) < _SEAL.size:
        return None
    file.seek(size - _SEAL.size)
    mark, checksum = _SEAL.unpack(file.read(_SEAL.size))
    return checksum if mark == _MARK else None


def check_seal(file: BinaryIO) -> bool | None:
    """Return whether a file agrees with its seal, or None if it has no seal."""
    if (stated := stated_checksum(file)) is None:
        return None
    checksum, size = 0, file.tell() - _SEAL.size
    file.seek(0)
    for start in range(0, size, _BLOCK):
        checksum = zlib.crc32(file.read(min(_BLOCK, size - start)), checksum)
    return checksum == stated
