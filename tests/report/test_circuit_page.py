"""The page of a circuit file: its schematic, and figures that `simulate` confirms."""

import itertools

import numpy as np
import pytest
import skrf

import loadline
from loadline.circuit.schematic import Schematic
from loadline.devices.circuit_model import CircuitModel
from loadline.report.description import chosen
from loadline.report.schematic.drawing import schematic_plot
from loadline.report.schematic.layout import Ladders
from tests.report.test_sections import checked, legend_of, names_of

pytestmark = pytest.mark.filterwarnings("ignore::loadline.LoadlineWarning")

BAND = "* Band: 1.9 GHz to 2.1 GHz, with 20 dBm available\n"
DOHERTY = """* A Doherty
.model fet demo-gan
.param z=90
P1 in 0
P2 out 0
Vgg vgg 0 -2.35
Vpeak vpeak 0 -4
Vdd vdd 0 25
Cc in gc 100p
Rc gc vgg 100
Tdelay in 0 late 0 Z0=100 F=2G
Cp late gp 100p
Rp gp vpeak 100
Xc dc gc 0 fet
Xp dp gp 0 fet periphery=1.5
Lc dc vdd 20n
Lp dp vdd 20n
Tinverter dc 0 dp 0 Z0={z} F=2G
Cout dp out 100p
"""
# Feedback, a lifted source, a stub, a three-port, a floating port and supply, and decoupling.
AWKWARD = """* Awkward
.model fet demo-gan
P1 a b
P2 d 0
Rb b 0 1
S1 a g tap 0 file=networks/coupler.s3p
Rtap tap 0 50
X1 d g s fet
Rf g d 500
Ls s 0 10p
Vgs bias s -2
Rg bias g 1k
Tstub d 0 free 0 Z0=30 TD=20p
Tlifted d s e s Z0=30 TD=20p
Re e vdd 1
Vdd vdd 0 25
Cdec vdd 0 1u
"""


def chain_of(count):
    parts = [f"L{n} n{n} n{n + 1} 1n\nC{n} n{n} 0 1p\nR{n} n{n} 0 1k" for n in range(count)]
    ends = ["* Long", ".model fet demo-gan", "P1 n0 0", "P2 d 0", f"X1 d n{count} 0 fet"]
    return "\n".join([*ends, *parts])


def written(folder, text):
    (folder / "amp.cir").write_text(text, encoding="utf-8")
    return folder / "amp.cir"


def words_of(plot):
    return [(t, x, y) for each in plot.traces[1:] for t, x, y in zip(*texts(each), strict=True)]


def texts(trace):
    return (chosen(values, {}) for values in (trace.text, trace.x, trace.y))


def curve(section, view, plot, name="", **selection):
    (found,) = (each for each in section.views if each.name == view)
    trace = next(t for t in found.plots[plot].traces if t.name == name and not t.background)
    return chosen(trace.x, selection), chosen(trace.y, selection)


@pytest.fixture(scope="module", autouse=True)
def three_harmonics():
    """The page and `simulate` must agree at any number of harmonics, and three are quick."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(CircuitModel, "default_harmonics", 3)
        yield


@pytest.fixture(scope="module")
def doherty(tmp_path_factory):
    path = written(tmp_path_factory.mktemp("doherty"), DOHERTY + BAND)
    return path, checked(loadline.load(path))


@pytest.mark.parametrize("text", [DOHERTY, AWKWARD, chain_of(30)], ids=["doherty", "odd", "long"])
def test_each_part_is_drawn_once_between_its_own_nodes(text):
    schematic = Schematic.parse(text, "amp.cir")
    ladders, links = Ladders(schematic), []
    for row in ladders.rows:
        for here, following in itertools.pairwise(row):
            assert {(n.start, n.end) for n in here.onward} == {(here.node, following.node)}
            links += here.onward
        for junction in row:
            for chain in junction.hanging:
                assert [n.start for n in chain] == [junction.node, *(n.end for n in chain[:-1])]
                links += chain
    connections = schematic.connections()
    drawn = [*(link.name for link in links), *ladders.ports, *ladders.rails.values()]
    assert sorted(drawn) == sorted(connections)
    for link in links:
        nodes = list(itertools.chain(*connections[link.name]))
        assert {link.start, link.end, *link.others, "0"} == {*nodes, "0"}
        assert (link.end if link.turned else link.start) == nodes[0]

    plot = schematic_plot(schematic)
    words = words_of(plot)
    assert set(connections) <= {word for word, *_ in words}
    assert plot.size[0] < 1400
    for (a, xa, ya), (b, xb, yb) in itertools.combinations(words, 2):
        assert abs(ya - yb) >= 11 or abs(xa - xb) >= 3 * (len(a) + len(b)), (a, b)


def test_the_schematic_has_the_values_and_names_the_nodes_that_join_its_rows(doherty):
    words = [word for word, *_ in words_of(doherty[1].views[0].plots[0])]
    assert {"100 pF", "20 nH", "90 Ω, 90.0°", "fet × 1.5", "-4 V"} <= set(words)
    assert words.count("in") == words.count("dp") == 2


def test_the_figures_are_those_of_simulate(doherty):
    path, section = doherty
    assert names_of(section) == "schematic band stability sweeps back-off mismatch"
    cases = {"frequency": [1.9e9, 2e9, 2e9], "pavs_dbm": [20, 14, 20], "zload": [50, 50, 150]}
    edge, lower, mismatched = (loadline.simulate(path, cases).isel(case=n) for n in range(3))

    assert curve(section, "band", 0)[1][0] == pytest.approx(edge["pout_dbm"].item(), abs=1e-3)
    loss = -20 * np.log10(abs((edge["zin"] - 50) / (edge["zin"] + 50)))
    assert curve(section, "band", 3)[1][0] == pytest.approx(loss.item(), abs=1e-3)

    backoff, pae = curve(section, "back-off", 0, "PAE", frequency=1)
    full = curve(section, "band", 0)[1][5]
    assert (backoff[-7], pae[-7]) == pytest.approx(
        (full - lower["pout_dbm"].item(), lower["pae_pct"].item()), abs=1e-2
    )
    carrier = lower.sel(transistor="Xc", harmonic=1)
    load = abs(carrier["transistor_vd_intrinsic"] / carrier["transistor_id_intrinsic"])
    assert curve(section, "back-off", 2, "Xc", frequency=1)[1][-7] == pytest.approx(
        load.item(), rel=1e-3
    )

    for plot, name in ((2, "vds_peak"), (3, "transistor_dissipation")):
        angle, values = curve(section, "mismatch", plot, "2 GHz")
        assert values[angle == 0].item() == pytest.approx(mismatched[name].values.max(), rel=1e-3)

    gigahertz, mu = curve(section, "stability", 0)
    ends = loadline.small_signal(path, [20e6, 20e9])
    assert gigahertz[[0, -1]] == pytest.approx([0.02, 20])
    assert mu[[0, -1]] == pytest.approx(ends["mu"].values)
    assert ("may oscillate" in " ".join(section.cautions)) == (mu.min() < 1)


def test_results_of_a_circuit_show_each_transistor(doherty):
    result = loadline.simulate(doherty[0], {"frequency": 2e9, "pavs_dbm": 20}, harmonics=3)
    section = checked(result)
    assert section.facts["Transistors"] == "Xc: demo-gan; Xp: demo-gan, scaled 1.5 times"
    vds, _ = curve(section, "waveforms", 0, "load line", case=0, transistor=1)
    peaking = result["transistor_vd_intrinsic"].sel(transistor="Xp").values[0]
    assert vds[0] == pytest.approx(peaking.sum().real)
    pull = checked(loadline.load_pull(doherty[0], 2e9, 10, loads=5, harmonics=3))
    assert pull.views[2].title == "At the current source of Xc"


def test_an_overdriven_unstable_stage_is_flagged(demo_model, tmp_path):
    loadline.save(demo_model, tmp_path / "fet.h5")
    text = "* Bare\n.model fet fet.h5\nP1 g 0\nP2 d 0\nX1 d g 0 fet\n"
    text += "* Band: 4 GHz to 4 GHz, with 26 dBm available\n"
    section = checked(loadline.load(written(tmp_path, text)))
    assert "1 of 1 points over the band are extrapolated" in " ".join(section.cautions)
    assert "may oscillate" in " ".join(section.cautions)
    assert "extrapolated" in legend_of(section)
    assert "back-off" not in names_of(section)


def test_a_short_touchstone_file_ends_the_sweep_and_leaves_the_schematic(tmp_path):
    frequency = skrf.Frequency.from_f([0, 3e9, 6e9], unit="Hz")
    thru = skrf.Network(frequency=frequency, s=np.tile([[0, 1], [1, 0]], (3, 1, 1)))
    thru.write_touchstone(tmp_path / "thru.s2p")
    text = "* Short\n.model fet demo-gan\nP1 g 0\nP2 o 0\nX1 d g 0 fet\nS1 d o 0 file=thru.s2p\n"
    section = checked(loadline.load(written(tmp_path, text)))
    assert curve(section, "stability", 0)[0][-1] == pytest.approx(6)
    assert "Band:" in section.views[0].note
    section = checked(loadline.load(written(tmp_path, text + BAND)))
    assert names_of(section) == "schematic stability"
    assert "could not be simulated" in section.cautions[-1]
    assert loadline.plot(tmp_path / "amp.cir").axes[0].texts
