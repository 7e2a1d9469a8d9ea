"""Channel names."""

import re

import xarray as xr

from loadline.base.errors import InputError


def find_channel(trace: xr.Dataset, name: str) -> int:
    """Return the index of the channel called `name`."""
    names = [str(own) for own in trace["channel"].values]
    keys = [re.sub(r"^(channel|ch|c)\s*", "", own.lower()) for own in (name, *names)]
    if keys[1:].count(keys[0]) != 1:
        raise InputError(f"There is no channel '{name}'. Choose from: {', '.join(names)}.")
    return keys[1:].index(keys[0])
