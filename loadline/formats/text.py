"""Reading a file's bytes or text however it was saved, and finding the files that it names."""

import codecs
import stat
import unicodedata
from pathlib import Path, PureWindowsPath

from loadline.base.errors import InputError
from loadline.base.limits import MAX_FILE_BYTES, check_limit
from loadline.base.typing import PathLike

# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 4096


def file_size(path: PathLike) -> int:
    """Return the size in bytes of an input file, refusing what is no file or is past the limit."""
    try:
        status = Path(path).stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise _unreadable(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device. Save the data to a file, and name that.")
    check_limit(status.st_size, MAX_FILE_BYTES, f"bytes in {path}")
    return status.st_size


def read_bytes(path: PathLike, most: int = -1) -> bytes:
    """Return the content of a file, or only its first `most` bytes."""
    file_size(path)
    try:
        with Path(path).open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise _unreadable(path, error) from None


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """Return the text of a file, with LF line ends. See `decode`."""
    return decode(read_bytes(path), path, encoding)


def decode(content: bytes, path: PathLike, encoding: str | None = None) -> str:
    """Return the text in the `content` of the file at `path`, with LF line ends.

    Without an `encoding`, it is the one that a byte-order mark or the zero bytes of UTF-16 show,
    else UTF-8, else a legacy code page.
    """
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding) if encoding else _decode_narrow(content)
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Name one such as cp1252.") from None
    except UnicodeError:
        raise InputError(
            f"{path} is damaged, or is not {encoding} text. Save it again as UTF-8."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # DOS and some instruments pad the end
    if "\0" in text:
        raise InputError(f"{path} is not text, or is damaged: it holds zero bytes. Save it again.")
    if "\r" in text:
        # CR CR LF is one line end, which a program on Windows translated twice.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def locate(name: str, folder: Path) -> Path:
    """Return the file that `name`, written in a file in `folder`, stands for.

    Backslashes and another letter case are accepted. So is an absolute Windows path from another
    computer, if its tail exists under `folder`. Where no file matches, or several do, the result
    is the plain join, which does not exist.
    """
    if _exists(folder / name):
        return folder / name
    plain = folder / name.replace("\\", "/")
    written = PureWindowsPath(name)
    if not written.drive:
        start = Path(plain.anchor) if written.root else folder
        return _walk(start, written.parts[bool(written.root) :]) or plain
    tails = (_walk(folder, written.parts[n:]) for n in range(1, len(written.parts)))
    found = {tail for tail in tails if tail}
    return found.pop() if len(found) == 1 else plain


def _walk(place: Path, parts: tuple[str, ...]) -> Path | None:
    """Follow `parts` down from `place` in any letter case, as long as there is only one way."""
    for part in parts:
        if _exists(place / part):
            place = place / part
            continue
        try:
            (place,) = (entry for entry in place.iterdir() if _fold(entry.name) == _fold(part))
        except (OSError, ValueError):
            return None
    return place


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # such as a name that is too long
        return False


def _unreadable(path: PathLike, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be read: {error.strerror}. Check its permissions, and close any program "
        "that has it open."
    )


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:_SNIFFED_BYTES].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_narrow(content: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")
