"""Oscilloscope files, recognised by their content."""

from loadline.formats.scope.channels import find_channel
from loadline.formats.scope.options import ScopeOptions
from loadline.formats.scope.reading import read_channels, read_record, read_scope, record_files

__all__ = [
    "ScopeOptions",
    "find_channel",
    "read_channels",
    "read_record",
    "read_scope",
    "record_files",
]
