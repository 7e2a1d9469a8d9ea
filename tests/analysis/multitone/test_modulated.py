import numpy as np
import pandas as pd
import pytest

from loadline.analysis.multitone.signals import ofdm
from loadline.api.linearity import modulated, two_tone
from loadline.base.errors import InputError, LoadlineWarning
from loadline.base.power import to_watts
from tests.analysis.multitone.ideal import dbm, polynomial
from tests.simulators import source_emf

# Tones at ±0.5 MHz. With channels of 1.4 MHz, each adjacent one holds an IM3 and nothing else.
BEAT = {
    "signal": np.cos(np.pi * np.arange(2**14) / 64 + 0.01),
    "sample_rate": 64e6,
    "bandwidth": 1.4e6,
}


def test_a_cubic_gives_the_closed_form_acpr_and_evm_of_gaussian_noise():
    """y = x + c x |x|² adds 2 c² σ⁶ of noise, whose spectrum is the signal's convolved thrice.

    Of a flat band, 2/3 stays within it, and (2 - d)³ / 6 falls in one that is d widths away.
    """
    count = 2**18
    lines = np.exp(2j * np.pi * np.random.default_rng(1).random(count))
    noise = np.fft.ifft(lines * (abs(np.fft.fftfreq(count, 1 / 60e6)) < 4.5e6))
    result = modulated(polynomial(0.1, 0.2, 0, -0.03), 1e9, -3, signal=noise, sample_rate=60e6)
    result = result.isel(pavs_dbm=0)
    c = -3 / 4 * 0.03 / 0.2 * source_emf(-3) ** 2
    linear, distortion = (1 + 2 * c) ** 2, 2 * c**2
    acpr = 10 * np.log10(distortion * (2 - 10 / 9) ** 3 / 6 / (linear + distortion * 2 / 3))
    assert result["acpr_low_dbc"] == pytest.approx(acpr, abs=0.15)
    assert result["acpr_high_dbc"] == pytest.approx(acpr, abs=0.15)
    assert result["evm_pct"] == pytest.approx(100 * np.sqrt(distortion * 2 / 3 / linear), rel=0.02)
    pout = dbm(0.2 * source_emf(-3) * np.sqrt(linear + distortion))
    assert result["pout_dbm"] == pytest.approx(pout, abs=0.01)
    assert result["efficiency_pct"] == pytest.approx(100 * to_watts(pout) / (10 * 0.1), rel=0.003)


@pytest.mark.parametrize("name", ["truth", "demo_model"])
@pytest.mark.parametrize("baseband", [0, 50])
def test_two_tones_as_a_signal_give_what_multi_tone_balance_gives(request, name, baseband):
    model, circuit = request.getfixturevalue(name), {"zload_baseband": baseband, "zload": 60 + 10j}
    expected = two_tone(model, 4e9, 1e6, 0, order=9, **circuit)
    result = modulated(model, 4e9, 10 * np.log10(2), **BEAT, **circuit)
    acpr = expected["im3_dbc"].item() - 10 * np.log10(2)  # the main channel holds both tones
    assert result["acpr_low_dbc"].item() == pytest.approx(acpr, abs=0.02)
    assert result["gain_db"].item() == pytest.approx(expected["gain_db"].item(), abs=0.01)
    assert result["pae_pct"].item() == pytest.approx(expected["pae_pct"].item(), rel=0.003)


@pytest.mark.parametrize("papr_db", [5, 7])
def test_the_generated_signal_fills_its_channel_and_has_its_peaks(papr_db):
    signal = ofdm(10e6, papr_db)
    assert signal.sample_rate == pytest.approx(61.44e6)
    assert papr_db - 0.3 < signal.papr_db() <= papr_db
    assert signal.acpr_dbc().max() < -100
    offset, density = signal.spectrum
    assert np.ptp(10 * np.log10(density[abs(offset) < 4.3e6])) < 3


def test_the_command_writes_the_figures_and_the_spectra(cli, tmp_path):
    figures, spectra = tmp_path / "figures.csv", tmp_path / "spectra.csv"
    drive = ("--frequency", "2.1GHz", "--pavs", "-35,-30")
    done = cli("modulated", "demo-gaas", *drive, "-o", figures, "--spectrum", spectra)
    assert done.status == 0
    table, spectrum = pd.read_csv(figures), pd.read_csv(spectra).query("pavs_dbm == -30")
    assert f"{table['acpr_low_dbc'][1]:.2f}" in done.out.splitlines()[2]
    assert np.diff(table["acpr_low_dbc"]).item() == pytest.approx(10, abs=0.5)
    total = np.trapezoid(to_watts(spectrum["output_density"]), spectrum["offset"])
    assert total == pytest.approx(to_watts(table["pout_dbm"][1]), rel=0.01)


def test_a_level_without_a_solution_is_flagged_and_spoils_no_other():
    with pytest.warns(LoadlineWarning, match="1 of 2 points did not converge"):
        result = modulated(polynomial(0.1, 0.2, *[0] * 40, 1e-3), 1e9, [-10, 200], **BEAT)
    assert result["converged"].values.tolist() == [True, False]
    assert np.isnan(result["acpr_low_dbc"]).values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal": np.ones(9999)}, "Give its sample rate"),
        ({"signal": np.ones(50), "sample_rate": 2e7}, "needs 256"),
        ({"signal": np.zeros(9999), "sample_rate": 2e7}, "not only zeros"),
        ({"signal": np.ones(9999), "sample_rate": 2e3}, "too slowly"),
        (BEAT | {"papr_db": 6}, "Only the generated"),
        ({"papr_db": 2}, "below 5 dB"),
        ({"measured_bandwidth": 2e7}, "must not exceed"),
    ],
)
def test_bad_signals_are_refused(truth, options, message):
    with pytest.raises(InputError, match=message):
        modulated(truth, 2e9, 0, **options)


def test_a_signal_wider_than_its_channel_is_warned_of():
    with pytest.warns(LoadlineWarning, match="of its power within the channel"):
        modulated(polynomial(0.1, 0.2), 1e9, 0, **BEAT | {"bandwidth": 0.6e6})


def test_a_channel_that_reaches_below_zero_is_refused():
    with pytest.raises(InputError, match="below 0 Hz"):
        modulated("demo-gan", 4e6, 0)
