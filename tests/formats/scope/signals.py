"""A two-channel trace, for writing in each maker's layout."""

import numpy as np

INTERVAL, START = 8e-9, -8e-7
TIME = START + INTERVAL * np.arange(200)
VOLTS = np.round([0.5 * np.sin(4e6 * np.pi * TIME), 0.1 + 2 * np.cos(4e6 * np.pi * TIME)], 3)
CODES = np.round(VOLTS * 1000).astype(np.int16)


def rows(pattern, mark="."):
    """Format each sample with n, t (s), ms, us, ns, a and b (V), and ma and mb (whole mV)."""
    lines = (
        pattern.format(n=n, t=t, ms=t * 1e3, us=t * 1e6, ns=t * 1e9, a=a, b=b, ma=ma, mb=mb)
        for n, (t, a, b, ma, mb) in enumerate(zip(TIME, *VOLTS, *CODES, strict=True))
    )
    return "\n".join(lines).replace(".", mark) + "\n"


def assert_signal(trace, names=("CH1", "CH2"), start=START):
    assert trace["channel"].values.tolist() == list(names)
    np.testing.assert_allclose(trace["volts"], VOLTS[: len(names)], atol=1e-6)
    np.testing.assert_allclose([trace.interval, trace.start], [INTERVAL, start], rtol=1e-9)
