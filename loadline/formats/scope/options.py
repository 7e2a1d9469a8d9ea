"""What a user can state about scope files that the files themselves leave open."""

from typing import Annotated, Literal

from pydantic import Field

from loadline.formats.toml_file import Seconds, Section


class ScopeOptions(Section):
    """The ``[scope]`` table of setup.toml, and the flags of ``loadline info``.

    Attributes:
        decimal: The decimal mark, where numbers such as ``1,234`` can be read in two ways.
        encoding: The text encoding, such as ``cp1251``.
        interval: The time between samples in seconds. It outranks the file's own.
        unit: The unit of channels that state none, such as ``mV``.
        time_unit: The unit of a time column that states none, such as ``ns``.
        segment: The segment to read from a file that holds several, counted from 1.
    """

    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    interval: Annotated[Seconds, Field(gt=0)] | None = None
    unit: str | None = None
    time_unit: str | None = None
    segment: Annotated[int, Field(ge=1)] | None = None


NO_OPTIONS = ScopeOptions()
