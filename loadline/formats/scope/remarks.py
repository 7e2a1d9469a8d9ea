"""Warnings about many files, of which each kind is issued once."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from loadline.base.errors import LoadlineWarning, some, warn


class Remarks:
    """Messages, grouped where they differ only in their files and their numbers."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[str, dict[Path, None]]] = {}

    def add(self, message: str, files: Sequence[Path]) -> None:
        """Note a message about the files of one acquisition."""
        kind = message
        for file in files:
            kind = kind.replace(str(file), "").replace(file.name, "")
        _, concerned = self._kinds.setdefault(re.sub(r"[-+.,|\d\s]", "", kind), (message, {}))
        concerned[files[0]] = None

    @contextmanager
    def about(self, files: Sequence[Path]) -> Iterator[None]:
        """Note the warnings of reading `files`, in place of issuing them."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LoadlineWarning)
            yield
        for warning in caught:
            self.add(str(warning.message), files)

    def messages(self) -> list[str]:
        """Return one message of each kind, the commonest first, with its other files."""
        kinds = sorted(self._kinds.values(), key=lambda kind: -len(kind[1]))
        return [
            f"{message} Likewise: {some(list(files)[1:])}." if len(files) > 1 else message
            for message, files in kinds
        ]

    def issue(self, ending: str = "") -> None:
        """Warn once of each kind."""
        for message in self.messages():
            warn(message + ending)
