"""The simulated bench's own errors are found again from what `acquire` measures."""

from dataclasses import replace

import numpy as np
import pytest

from loadline.api.bench import acquire
from loadline.base.errors import LoadlineWarning
from loadline.modeling.calibration.comparisons import comparisons_of
from loadline.modeling.load_line.calibrating import calibrated
from loadline.modeling.load_line.records import BiasedRecords
from loadline.records.run import terminals_of
from tests.imperfect import NO_DEVICE


def test_acquire_gives_self_calibration_its_ranges_and_reference_points(serve):
    bench = serve({"ideal": False}, drive=[0.1, 0.3, 1.0, 1.4], points=60)
    run = acquire(bench.path, bench.run)
    terminals, truth = terminals_of(run), bench.circuit.imperfections
    assert [each.name for each in comparisons_of(run)] == [
        "the scope's other ranges",
        "the reference points",
    ]

    record, channel = np.nonzero(np.isfinite(run["wider_gain"].values))
    own, wider = (
        truth.range_gain[
            channel, np.rint(3 * np.log10(25 * run[name].values[record, channel])).astype(int)
        ]
        for name in ("channel_step", "wider_step")
    )
    # What is left is the converter's compression on the narrower range.
    left = run["wider_gain"].values[record, channel] - 1 - (wider - own)
    assert -0.003 < left.min() < left.max() < 0.01

    records = BiasedRecords.of(run, terminals, np.zeros(len(terminals), int))
    bias = np.array([[*terminals[0, ::2, 0].real, np.nan]])
    found = calibrated(run, records, NO_DEVICE, bias, correct=True)[1]
    assert found.is_significant
    assert {"the scope's other ranges", "the reference points", "pinch-off"} <= set(found.used)
    # So few records leave the meter as the standard: the gains are found against it.
    meter = truth.meter_gain + truth.meter_offset / terminals[:, 3, 0].real.max()
    np.testing.assert_allclose(found.sizes[2:4], truth.gain[2:] - meter, atol=0.005)


def test_a_passing_oscillation_is_measured_again_and_a_lasting_one_is_skipped(serve, caplog):
    bench = serve()
    usual = replace(bench.circuit.imperfections, spur=0.05, clock=500e-6)
    bench.circuit.imperfections = usual

    def oscillate_at_the_fourth(done, _):
        is_due = done == 3 and "oscillate" not in caplog.text
        bench.circuit.imperfections = replace(usual, spur=1.0) if is_due else usual

    caplog.set_level("INFO", "loadline")
    with pytest.warns(LoadlineWarning, match="skipped: 1 for the transistor's stable range"):
        acquire(bench.path, bench.run, progress=oscillate_at_the_fourth)
    assert "seems to oscillate near 15 MHz" in caplog.text
