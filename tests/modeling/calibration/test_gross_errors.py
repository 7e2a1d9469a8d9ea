"""Missed probe factors and shifted manifests are named."""

import itertools
import re

import numpy as np
import pytest

from loadline.api.models import build_model
from loadline.base.errors import InputError, LoadlineWarning
from loadline.circuit.transistor import BiasPoint
from loadline.modeling.calibration.readings import find_shift
from loadline.modeling.load_line.calibrating import check_probe_factors
from loadline.modeling.load_line.records import BiasedRecords
from loadline.records.run import terminals_of
from tests.imperfect import CHANNELS, NO_DEVICE, on_bench, with_gm
from tests.models import simulated_run


@pytest.fixture(scope="module")
def device(truth, demo_run):
    return with_gm(truth, demo_run)


def check(run, device, low=(), factor=0.1, refuse=True):
    terminals = terminals_of(run := on_bench(run, gain=np.isin(range(4), low) * (factor - 1)))
    records = BiasedRecords.of(run, terminals, np.zeros(len(terminals), int))
    check_probe_factors(records, device, terminals[:1, ::2, 0].real, refuse=refuse)


@pytest.mark.parametrize("factor", [0.1, 2])
@pytest.mark.parametrize("low", [c for n in (1, 2) for c in itertools.combinations(range(4), n)])
def test_a_factor_on_any_one_or_two_channels_is_named_with_its_cure(demo_run, device, low, factor):
    with pytest.raises(InputError) as caught:
        check(demo_run, device, low, factor)
    cures = re.findall(r"by (\S+) under \[channels.(\w+)\]", str(caught.value))
    assert cures == [(f"{1 / factor:g}", CHANNELS[n]) for n in low]


def test_without_s_parameters_both_gate_channels_are_still_suspected(demo_run):
    check(demo_run, NO_DEVICE)
    with pytest.warns(LoadlineWarning, match="wrong on both CH1 and CH2"):
        check(demo_run, NO_DEVICE, (0, 1))


def test_without_pinch_off_the_capacitances_threshold_shows_the_gates_factor(truth, caplog):
    class_a = simulated_run(truth, BiasPoint(-1.6, 15), loads=12, levels=5, top=0.6)
    with pytest.warns(LoadlineWarning, match="put the threshold .* wrong on both CH1 and CH2"):
        check(class_a, truth, (0, 1))
    with caplog.at_level("INFO", "loadline"):
        check(class_a, truth)
    assert "the channels could not be checked. That needs records that pinch" in caplog.text


def test_a_gate_that_nothing_checks_is_said_to_be_unchecked(demo_run, device, caplog):
    with caplog.at_level("INFO", "loadline"):
        check(demo_run, device)
        assert not caplog.text
        check(demo_run, NO_DEVICE, (0, 1), factor=1.5)
    assert "CH1 and CH2 could not be checked. That needs a device file" in caplog.text


def test_the_note_asks_only_for_what_is_missing(demo_run, device, caplog):
    with caplog.at_level("INFO", "loadline"):
        check(demo_run.isel(record=abs(demo_run["vg"].values[:, 1]) > 1), device)
    assert "That needs 8 or more records at a small drive. Make sure" in caplog.text


def test_with_self_calibration_off_it_is_only_a_warning(demo_run, device):
    with pytest.warns(LoadlineWarning, match="CH4 reads about 10 times too low"):
        check(demo_run, device, (3,), refuse=False)


@pytest.mark.parametrize(("start", "end", "rows"), [(600, 630, 1), (400, 700, -1), (500, 700, 2)])
def test_a_shifted_stretch_of_readings_is_found(demo_run, start, end, rows):
    terminals = terminals_of(demo_run)
    numbers, bias = np.arange(len(terminals)), np.zeros(len(terminals), int)
    assert find_shift(numbers, terminals, bias) is None
    terminals[start:end, :, 0] = terminals[start + rows : end + rows, :, 0].copy()
    shift = find_shift(numbers, terminals, bias)
    assert shift.rows == rows
    assert shift.places[[0, -1]] == pytest.approx([start, end], abs=20)


def test_half_a_manifest_shifted_stops_the_build(demo_run):
    shifted = demo_run.copy(deep=True)
    shifted["id"].values[360:-1, 0] = demo_run["id"].values[361:, 0]
    with pytest.raises(InputError, match=r"manifest looks shifted .* readings of the row after"):
        build_model(shifted)
