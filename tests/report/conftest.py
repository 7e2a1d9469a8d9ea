import numpy as np
import pytest

from loadline.api.loadpull import load_pull


@pytest.fixture(scope="package")
def pull(truth):
    return load_pull(truth, [4e9, 8e9], [0, 6, 12, 16], loads=60)


@pytest.fixture(scope="package")
def flawed_pull(pull):
    """A load-pull whose load 7 did not converge, and whose loads 20 to 22 are extrapolated."""
    flawed = pull.copy(deep=True)
    for name, variable in flawed.data_vars.items():
        if {"load", "pavs_dbm"} <= set(variable.dims) and variable.dtype.kind in "fc":
            flawed[name][{"load": 7}] = np.nan
    flawed["converged"][{"load": 7}] = False
    flawed["extrapolated"][{"load": slice(20, 23)}] = True
    return flawed
