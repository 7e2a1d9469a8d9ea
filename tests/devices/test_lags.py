"""The transit delay and the charging resistances, against real resistors and closed forms."""

import numpy as np
import pytest

from loadline import load, save, scale_model, simulate, small_signal
from loadline.base.errors import InputError, LoadlineWarning
from loadline.circuit.transistor import BiasPoint
from loadline.devices.assembly import assemble
from loadline.devices.capacitances import CAPACITANCE_AXES, CAPACITANCES, CapacitiveCore
from loadline.devices.demo_ku import ku_device
from loadline.devices.lags import LAG_VARIABLES, lags_of
from loadline.devices.model import ValidRange, device_of
from loadline.formats.exporting.notes import range_note
from loadline.formats.project.device_file import read_device
from loadline.hb.element import Placed, Voltages
from loadline.hb.spectrum import Spectrum, harmonics
from loadline.modeling.deembedding import deembed
from tests.elements import assert_exact_jacobian, phasors
from tests.models import errors_of, ku_sweeps, quietly, tabulated

CONSTANT = "vgs,vds,c11 (fF),c12 (fF),c21 (fF),c22 (fF)\n-2,25,650,-50,{c21},180\n"


@pytest.fixture(scope="module")
def still():
    """The Ku-band transistor with traps and heat that leave its charges alone."""
    return ku_device(charge_trap_shift=0, charge_thermal_coefficient=0)


def device_file(folder, intrinsic, c21=-50, table=None):
    (folder / "c.csv").write_text(CONSTANT.format(c21=c21))
    if table:
        (folder / "lags.csv").write_text(table)
    (folder / "device.toml").write_text(f'capacitances = "c.csv"\n[intrinsic]\n{intrinsic}')
    return folder / "device.toml"


def admittance(truth, path, frequency):
    """Return Y of the built-in transistor's current source with only a device file around it."""
    bare = truth.drop_vars([*device_of(truth), *CAPACITANCE_AXES])
    s = quietly(small_signal, bare.merge(read_device(path)), frequency)["s"].values
    return np.linalg.solve(np.eye(2) + s, np.eye(2) - s) / 50


def test_a_device_file_gives_the_usual_equivalent_circuit(truth, tmp_path):
    frequency = np.array([1e6, 3e9, 18e9, 30e9])
    path = device_file(tmp_path, 'tau = "2 ps"\nri = 1.5\nrgd = "8 ohm"')
    y, s = admittance(truth, path, frequency), 2j * np.pi * frequency
    gm, gds = y[0, 1].real
    ygs, ygd = 1 / (1.5 + 1 / (s * 600e-15)), 1 / (8 + 1 / (s * 50e-15))
    ym = gm * np.exp(-2e-12 * s) / (1 + s * 1.5 * 600e-15)
    true = np.array([[ygs + ygd, -ygd], [ym - ygd, gds + s * 130e-15 + ygd]]).transpose(2, 0, 1)
    np.testing.assert_allclose(y, true, rtol=0.02)
    np.testing.assert_allclose(y[:3], true[:3], rtol=0.007)


def test_a_delay_that_c21_holds_is_not_counted_twice(truth, tmp_path):
    plain = admittance(truth, device_file(tmp_path, "tau = 2e-12"), [1e6, 18e9])
    gm = plain[0, 1, 0].real
    measured = -50 - 2e3 * gm
    path = device_file(tmp_path, 'table = "lags.csv"', measured, f"vgs,vds,gm,tau (ps)\n0,9,{gm},2")
    np.testing.assert_allclose(admittance(truth, path, [1e6, 18e9]), plain, rtol=1e-5)
    with pytest.warns(LoadlineWarning, match="counted twice"):
        read_device(device_file(tmp_path, "tau = 2e-12", measured))


@pytest.mark.parametrize(
    ("intrinsic", "table", "message"),
    [
        ("tau = 2", None, "tau"),
        ("ri = -1", None, "ri"),
        ('table = "lags.csv"', "vgs,vds,tau\n0,9,2", "belongs in the header"),
        ('table = "lags.csv"', "vgs,vds\n0,9", "holds no values"),
        ('table = "lags.csv"\nri = 1', "vgs,vds,ri\n0,9,2", "Give it once"),
    ],
)
def test_bad_values_are_named(tmp_path, intrinsic, table, message):
    with pytest.raises(InputError, match=message):
        read_device(device_file(tmp_path, intrinsic, table=table))


def test_they_need_capacitances(tmp_path):
    (tmp_path / "device.toml").write_text("[intrinsic]\nri = 1")
    with pytest.raises(InputError, match="needs 'capacitances'"):
        read_device(tmp_path / "device.toml")


def test_large_signals_agree_with_real_resistors_and_add_no_unknowns(still):
    model, cases = tabulated(still), ku_sweeps()
    true = simulate(still, cases)
    assert len(assemble(model).ports) == 2
    assert (errors_of(simulate(model, cases), true) < [0.04, 0.15, 0.3, 0.15]).all()
    assert errors_of(simulate(model.drop_vars(LAG_VARIABLES), cases), true)[1] > 3


@pytest.mark.parametrize(
    ("spectrum", "tones"),
    [(harmonics(3), [18e9]), (Spectrum([[0, 0], [1, 0], [0, 1], [1, -1]]), [17e9, 19e9])],
)
def test_the_jacobian_is_exact_among_other_ports_too(still, spectrum, tones):
    elements, own = assemble(tabulated(still)).elements, phasors(4, 1.0)
    assert_exact_jacobian(elements, spectrum, tones, own)
    assert_exact_jacobian([Placed(elements, 1, 2, "")], spectrum, tones, np.vstack([own[1], own]))


def test_deembedding_at_18_ghz_finds_the_current_source(still):
    model = tabulated(still)
    result = simulate(model, {"frequency": 18e9, "pavs_dbm": [10, 22]})
    terminals = np.stack([result[name].values for name in ("vg", "ig", "vd", "id")], axis=1)
    voltage, current = deembed(device_of(model), terminals, np.full(2, 18e9))
    np.testing.assert_allclose(voltage[:, 0], result["vg_intrinsic"], atol=1e-6)
    np.testing.assert_allclose(current[:, 1], result["id_intrinsic"], atol=1e-5)


def test_scaling_keeps_the_time_constants(still):
    model = tabulated(still)
    wide = scale_model(model, 3)
    before, after = lags_of(model), lags_of(wide)
    for name, factor in {"tau": 1, "ri": 1 / 3, "rgd": 1 / 3, "gm": 3}.items():
        np.testing.assert_allclose(after[name], factor * before[name])
    true = small_signal(scale_model(still, 3), [18e9])["s"]
    np.testing.assert_allclose(small_signal(wide, [18e9])["s"], true, rtol=0.02)


def test_the_built_in_transistor_has_its_name_and_is_a_device():
    model = load("demo-gan-ku")
    assert {*CAPACITANCES, *LAG_VARIABLES} <= set(device_of(model))
    assert assemble(model, BiasPoint()).transistor.ports[0].delay == 1.5e-12


@pytest.mark.parametrize(("lowest", "flagged"), [(-4.7, False), (-1.9, True)])
def test_only_a_table_that_reaches_pinch_off_holds_below_it(truth, lowest, flagged):
    """Cgs is as level in the open channel, but there it is twice as large."""
    core = CapacitiveCore.of(truth.sel(capacitance_vgs=slice(lowest, None)))
    swing = np.array([[[-2.35, 4], [25, 0]]], complex)
    assert core.outside(Voltages(harmonics(1), np.array([[0, 1e9]]), swing)).item() == flagged
    valid = ValidRange(drive=3.0).within(*core.limits)
    assert ("Vgs from -2.3" in range_note(valid)) == flagged


def test_a_card_refuses_the_lags_that_it_would_ignore(tmp_path):
    card = tmp_path / "card.toml"
    save(load("cgh40045f"), card)
    own, device = card.read_text("utf-8"), device_file(tmp_path, "ri = 2").read_text()
    card.write_text(own.replace("[current]", f"{device}\n[current]"), "utf-8")
    with pytest.raises(InputError, match=r"a card cannot use \[intrinsic\]"):
        load(card)
