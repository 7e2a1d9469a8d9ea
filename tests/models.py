"""Runs and models that many tests share. Treat them as read-only."""

import itertools
import warnings

import numpy as np
import pytest
import xarray as xr

from loadline.analysis.small_signal import s_parameters
from loadline.analysis.steady_state import Terminations, steady_state
from loadline.base.errors import LoadlineWarning
from loadline.base.power import impedance
from loadline.circuit.transistor import BiasPoint
from loadline.devices.assembly import assemble
from loadline.devices.demo_device import demo_device
from loadline.devices.demo_ku import ku_device
from loadline.hb.spectrum import harmonics
from loadline.records.run import make_run

# Biases and temperatures, around the built-in transistor's own, that form no rectangle.
CORNERS = [(vg, vd, t) for vg in (-2.5, -2.2) for vd, t in ((20, 25), (28, 25), (24, 85))]


def simulated_run(
    truth, condition=None, *, loads=60, levels=12, top=None, noise=2e-4, injection=0.0, seed=0
):
    """Return 2 MHz records of a model, as a bench with 50 Ω at the harmonics would take them.

    `top` is the highest gate amplitude in V, `noise` is relative to each record's largest wave,
    and `injection` is the EMF of random second and third harmonics relative to the drain bias.
    """
    random = np.random.default_rng(seed)
    fet = assemble(truth, condition or BiasPoint())
    top = top or -1.1 * float(truth["pinch_off"])
    n = np.arange(loads)
    gamma = 0.88 * np.sqrt((n + 0.5) / loads) * np.exp(2.39996j * n)
    drives = top * np.linspace(0.13, 1, levels) ** 2
    around = Terminations.matched(harmonics(16), np.full((loads * levels, 1), 2e6), fet)
    around.impedance[:, 1, 1] = np.tile(impedance(gamma), levels)
    around.drive[:, 1, 0] = np.repeat(drives, loads)
    injected = random.normal(size=(loads * levels, 2, 2)).view(complex)[..., 0] / 2
    around.drive[:, 2:4, 1] = (
        injected * injection * fet.bias_point.vd_dc * around.drive[:, 1:2, 0] / top
    )
    state = steady_state(fet, around, np.ones((loads * levels, 1)))
    assert state.converged.mean() > 0.99
    pairs = np.stack([state.terminal_voltage, 50 * state.terminal_current], axis=3)[:, 0, ..., :11]
    size = np.abs(pairs[..., 1:]).max(axis=(2, 3), keepdims=True)
    pairs[..., 1:] += noise * size * random.normal(size=(*pairs.shape[:3], 20)).view(complex)
    terminals = pairs.reshape(-1, 4, 11) / np.array([1, 50, 1, 50])[:, None]
    return make_run(terminals[state.converged[:, 0]], 2e6, temperature=fet.bias_point.temperature)


def simulated_sparameters(truth):
    """Return a built-in GaN transistor's S-parameters to 30 GHz, at biases up to 10 W."""
    gates, drains = [-6, -3.5, -3.1, -2.85, -2.6, -2.35, -2, -1.2, 0], [0, 1.5, 4, 10, 25, 50]
    frequency, rows = np.linspace(1.5e9, 30e9, 20), []
    for vg, vd in itertools.product(gates, drains):
        found = s_parameters(assemble(truth, BiasPoint(vg, vd)), frequency)
        if vd * found["id_dc"] <= 10:
            rows.append(found[["s", "vg_dc", "vd_dc", "id_dc"]])
    measured = xr.concat(rows, "bias", data_vars="all")
    noise = np.random.default_rng(0).normal(size=(*measured["s"].shape, 2)) @ [3e-4, 3e-4j]
    return measured.assign(
        s=measured["s"] + noise,
        ig_dc=0 * measured["id_dc"],
        temperature=np.nan * measured["id_dc"],
        source=("bias", [f"b{n}.s2p" for n in range(len(rows))]),
    ).assign_attrs(kind="sparameters")


def sweeps(top=16, scale=1.0, **more):
    """Return cases at 4 GHz: five drives up to `top` dBm into four loads, times `scale`."""
    loads = scale * np.array([50, 80 + 30j, 30 - 20j, 60 + 55j])
    drives = top - np.array([[24], [12], [6], [3], [0]])
    return {"frequency": 4e9, "pavs_dbm": drives, "zload": loads} | more


def ku_sweeps():
    """Return cases at 18 GHz that take the Ku-band transistor to about 3 dB of compression."""
    loads, drives = np.array([50, 10 + 25j, 7 + 30j]), np.array([[4], [16], [22], [24], [26]])
    return {"frequency": 18e9, "pavs_dbm": drives - [2, 0, 0], "zload": loads}


def errors_of(predicted, true, chosen=slice(None)):
    """Return the worst errors of Pout in dB, PAE in points, Id0 in % and the phase in degrees."""
    names = ("pout_dbm", "pae_pct", "id_dc", "phase_deg")
    errors = np.abs([predicted[name].values - np.asarray(true[name]) for name in names])
    errors[2] *= 100 / np.asarray(true["id_dc"])
    return errors[:, chosen].max(axis=1)


def tabulated(ku):
    """Return the Ku-band transistor's own current source, with its tables for its charges."""
    return ku.assign_attrs(current_source="demo")


def doubled_device(truth):
    """Return a built-in transistor with twice the fingers."""
    twice = ("peak_current", "transconductance", "c11", "c12", "c21", "c22")
    half = ("rg", "rd", "rs", "thermal_resistance")
    return truth.assign({n: 2 * truth[n] for n in twice} | {n: truth[n] / 2 for n in half})


def power_bar(truth, vg_dc=-2.9):
    """Return a built-in transistor as a 50 V, 3.2 A bar with stronger traps."""
    bar = truth.assign_coords(capacitance_vds=2 * truth["capacitance_vds"])
    bar = bar.assign({name: 4 * bar[name] for name in ("c11", "c12", "c21", "c22")})
    channel = {"peak_current": 3.2, "transconductance": 1.3, "pinch_off": -3.0, "knee": 5.0}
    slow = {
        "trap_reference": 50.0,
        "trap_shift": 0.35,
        "trap_knee": 0.35,
        "thermal_resistance": 3.0,
    }
    access = {"rg": 0.4, "rd": 0.25, "rs": 0.1, "diode_breakdown_voltage": 200.0}
    return bar.assign(channel | slow | access).assign(vg_dc=vg_dc, vd_dc=50.0)


def quietly(function, *arguments, **options):
    """Call a function whose warnings are beside the point."""
    with warnings.catch_warnings(action="ignore", category=LoadlineWarning):
        return function(*arguments, **options)


@pytest.fixture(scope="session")
def truth():
    """The built-in GaN transistor."""
    return demo_device()


@pytest.fixture(scope="session")
def demo_run(truth, once):
    return once("demo_run", lambda: simulated_run(truth))


@pytest.fixture(scope="session")
def demo_model(demo_run, truth, once):
    """The default load-line model of the built-in transistor."""
    from loadline.api.models import build_model

    return once("demo_model", lambda: build_model(demo_run, device=truth))


@pytest.fixture(scope="session")
def reference_run(reference):
    from loadline.api.records import read_records

    return read_records(reference / "phasors.csv")


@pytest.fixture(scope="session")
def scope_run(whole_reference, once):
    """The same records, from their noisy scope files."""
    from loadline.api.records import read_records

    return once("scope_run", lambda: read_records(whole_reference / "setup.toml"))


@pytest.fixture(scope="session")
def reference_model(reference_run, reference, once):
    """The default model of the simulated reference."""
    from loadline.api.models import build_model

    device = reference / "device.toml"
    return once("reference_model", lambda: build_model(reference_run, device=device))


@pytest.fixture(scope="session")
def reference_paper_model(reference_run, reference, once):
    from loadline.api.models import build_model

    options = {"device": reference / "device.toml", "method": "paper"}
    return once("reference_paper_model", lambda: build_model(reference_run, **options))


@pytest.fixture(scope="session")
def ku_truth():
    """The built-in transistor with a delay, Ri, Rgd, and charges that traps and heat move."""
    return ku_device()


@pytest.fixture(scope="session")
def ku_extraction(ku_truth, tmp_path_factory, once):
    """The folder that `extract` writes from its S-parameters."""
    from loadline.api.extraction import extract_device

    def extract():
        folder = tmp_path_factory.mktemp("device")
        quietly(extract_device, simulated_sparameters(ku_truth), folder)
        return folder

    return once("ku_extraction", extract)


@pytest.fixture(scope="session")
def ku_model(ku_truth, ku_extraction, once):
    """Its load-line model, from measurements alone."""
    from loadline.api.models import build_model

    def build():
        run = simulated_run(ku_truth, loads=30, levels=8)
        return build_model(run, device=ku_extraction / "device.toml")

    return once("ku_model", build)
