"""A dataset that lacks a variable serves as it is, or is refused by that variable's name."""

from functools import partial

import pytest

import loadline
from loadline import InputError
from loadline.report.sections import describe
from tests.report.test_sections import GAN, RESULTS

pytestmark = pytest.mark.filterwarnings("ignore::loadline.LoadlineWarning")

CASE = {"frequency": 4e9, "pavs_dbm": 0}


def assert_each_loss_is_named(data, use):
    use(data)
    for name in data.variables:
        try:
            use(data.drop_vars(name))
        except InputError as error:
            assert f"'{name}'" in str(error) or "holds no" in str(error)  # noqa: PT017


@pytest.mark.usefixtures("short_signals")
@pytest.mark.parametrize("name", sorted(RESULTS.keys() - {"simulation", "one load", "campaign"}))
def test_the_page_of_a_result(name):
    assert_each_loss_is_named(RESULTS[name][0](), describe)


def test_the_page_of_a_comparison_of_waves():
    assert_each_loss_is_named(loadline.compare(GAN, loadline.simulate(GAN, CASE)), describe)


def test_a_run(demo_run, tmp_path):
    for use in (describe, loadline.describe, lambda run: loadline.save(run, tmp_path / "run.csv")):
        assert_each_loss_is_named(demo_run.isel(record=slice(0, None, 100)), use)


def test_a_result_as_the_input_of_an_analysis():
    result = loadline.simulate(GAN, CASE)
    for analysis in (loadline.simulate, loadline.compare):
        assert_each_loss_is_named(result, partial(analysis, GAN))
    assert_each_loss_is_named(result, loadline.waveforms)


def test_exports_of_results(tmp_path):
    for to, result in {
        "awr": loadline.load_pull(GAN, 4e9, 0, loads=1),
        "touchstone": loadline.small_signal(GAN, [1e9, 2e9]),
    }.items():
        assert_each_loss_is_named(
            result, lambda data, to=to: loadline.export(data, tmp_path / "out.s2p", to=to)
        )


def test_a_stored_result_ends_the_command_with_a_message(cli, tmp_path):
    loadline.save(loadline.simulate(GAN, CASE).drop_vars("zload"), tmp_path / "cut.h5")
    outcome = cli("report", tmp_path / "cut.h5", "-o", tmp_path / "page.html")
    assert outcome.status == 2
    assert "'zload'" in outcome.err
