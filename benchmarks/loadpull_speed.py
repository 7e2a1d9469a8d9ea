"""Time a load-pull beside VACASK: one core each, 10 harmonics, 227 loads by 19 drives.

python -m benchmarks.loadpull_speed MODEL

VACASK solves a plain analytic FET inside MODEL's parasitics, in its fastest setting, with each
power sweep continued from level to level. loadline solves MODEL, and also that same analytic FET,
so that the two solvers' answers can be compared. The solvers take turns at each frequency, so that
both meet the same machine, and the times are mean CPU times.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import loadline
from benchmarks.trial import sized, status
from loadline.analysis.steady_state import Terminations, steady_state
from loadline.analysis.variables import figures_of
from loadline.base.power import power, source_emf, to_dbm
from loadline.devices.assembly import assemble
from loadline.devices.parasitics import parasitics_of
from loadline.hb.continuation import TOLERANCE
from loadline.hb.spectrum import harmonics
from tests.simulators import compile_veriloga, run_vacask

FREQUENCIES, DRIVES, TARGET = np.arange(2e9, 13e9, 2e9), np.arange(19.0), 10
EMFS = source_emf(DRIVES, np.array(50 + 0j))

CARD = """model = "angelov"
current = {ipk = 0.22, vpk = -1.3, p1 = 0.7, p2 = 0, p3 = 0, lambda = 0.004, alpha = 0.6}
capacitors = {cgs1 = 0.45e-12, cgs0 = 0.3e-12, p10 = 4.5, p11 = 1.5, cgd = 5e-14, cds = 1.5e-13}
bias = {vg_dc = -2.1, vd_dc = 25}
"""
MODULE = """`include "disciplines.vams"
module plain(d, g, s);
  inout d, g, s; electrical d, g, s;
  analog begin
    I(d, s) <+ 0.22*(1 + tanh(0.7*(V(g, s) + 1.3)))*(1 + 0.004*V(d, s))*tanh(0.6*V(d, s));
    I(g, s) <+ ddt(0.75e-12*V(g, s) + 0.2e-12*ln(cosh(4.5 + 1.5*V(g, s))));
    I(g, d) <+ ddt(5e-14*V(g, d));
    I(d, s) <+ ddt(1.5e-13*V(d, s));
  end
endmodule
module series(a, b);
  inout a, b; electrical a, b;
  (*type="instance"*) parameter real r = 50;
  (*type="instance"*) parameter real l = 0;
  analog V(a, b) <+ r*I(a, b) + l*ddt(I(a, b));
endmodule
"""
# The load is R + jkX at harmonic k: a negative inductance serves for a capacitive one.
CIRCUIT = """model fet plain
model series series
vin (gg 0) vsource type="sine" dc=-2.1 sinedc=-2.1 ampl=0 freq={frequency}
rsource (gg g) resistor r=50
vdd (dd 0) vsource dc=25
choke (dd d) inductor l=10m
zload (dd d) series
cpg (g 0) capacitor c={cpg}
cpd (d 0) capacitor c={cpd}
lg (g g1) inductor l={lg}
rg (g1 gi) resistor r={rg}
ld (d d1) inductor l={ld}
rd (d1 di) resistor r={rd}
rs (si s1) resistor r={rs}
ls (s1 0) inductor l={ls}
x1 (di gi si) fet
"""


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


class Stopwatch:
    """The CPU times of several kinds of work."""

    def __init__(self) -> None:
        self.times = defaultdict(list)

    def __call__(self, kind: str, work: Callable, *arguments, **options):
        began = cpu_seconds()
        result = work(*arguments, **options)
        self.times[kind].append(cpu_seconds() - began)
        return result

    def mean(self, kind: str) -> float:
        return float(np.mean(self.times[kind]))


def with_vacask(
    osdi: Path, model: xr.Dataset, frequency: float, loads: np.ndarray, emfs: np.ndarray
) -> np.ndarray:
    """Return Pout in dBm, (loads, drives)."""
    analyses = [
        f'alter instance("zload") r={load.real}\n'
        f'alter instance("zload") l={load.imag / (2 * np.pi * frequency)}\n'
        f'sweep drive instance="vin" parameter="ampl" values={emfs.tolist()}\n'
        f' hb freq=[{frequency}] nharm=10 samplefac=1 nper=1 sample="uniform"'
        for load in loads
    ]
    circuit = CIRCUIT.format(frequency=frequency, **parasitics_of(model))
    results = run_vacask(osdi, circuit, *analyses, options="reltol=1e-3")
    voltage = np.array([r["d"][np.isclose(r["frequency"].real, frequency)] for r in results])
    return to_dbm(power(voltage, voltage / loads[:, None]))


def with_loadline(
    model: xr.Dataset, frequency: float, loads: np.ndarray, tolerance: float = TOLERANCE
) -> np.ndarray:
    fet = assemble(model)
    around = Terminations.matched(harmonics(10), np.full((len(loads), 1), frequency), fet)
    around.impedance[:, 1:, 1] = loads.real[:, None] + 1j * np.outer(loads.imag, range(1, 11))
    around.drive[:, 1, 0] = 1
    state = steady_state(fet, around, np.tile(EMFS, (len(loads), 1)), tolerance=tolerance)
    return figures_of(state, DRIVES)["pout_dbm"]


def main(name: str) -> int:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore", loadline.LoadlineWarning)
    model, timed, count = loadline.load(name), Stopwatch(), sized(227, 2)
    pull = partial(loadline.load_pull, model, pavs_dbm=DRIVES, loads=count, phasors=False)
    loads = pull(FREQUENCIES[0])["zload"].values.ravel()
    gaps, slacks = [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "plain.va").write_text(MODULE)
        (folder / "plain.toml").write_text(CARD)
        card = loadline.load(folder / "plain.toml").assign(parasitics_of(model))
        with_loadline(card, FREQUENCIES[0], loads)
        osdi = compile_veriloga(folder / "plain.va")
        command = [sys.executable, "-m", "loadline", "loadpull", name, "--pavs", "0:18:1"]
        command += ["--loads", str(count), "-o", str(folder / "out.h5"), "--frequency"]
        # An installed package has its bytecode, and a first run has no compiled kernels.
        installed = {key: text for key, text in os.environ.items() if "BYTECODE" not in key}
        installed |= sized({"NUMBA_CACHE_DIR": str(folder / "kernels")}, {})
        run = partial(subprocess.run, check=True, capture_output=True, env=installed)
        timed("first", run, [*command, "4GHz"])
        for frequency in sized(FREQUENCIES, FREQUENCIES[:1]):
            timed("peer start", with_vacask, osdi, model, frequency, loads[:1], EMFS[:1])
            timed("command", run, [*command, str(frequency)])
            plain = timed("plain", with_loadline, card, frequency, loads)
            timed("one", pull, frequency)
            gaps.append(
                abs(plain - timed("peer", with_vacask, osdi, model, frequency, loads, EMFS))
            )
            pulled = timed("all", pull, FREQUENCIES)
            usual, tight = (with_loadline(model, frequency, loads, t) for t in (TOLERANCE, 1e-9))
            slacks.append(abs(usual - tight))

    peer = timed.mean("peer") - timed.mean("peer start")
    whole = timed.mean("all") / len(FREQUENCIES)
    print(f"{'On one core':42}{'s a sweep':>10}{'µs a point':>12}{'times':>7}")
    for label, seconds in (
        ("VACASK, analytic FET", peer),
        ("loadline's solver, analytic FET", timed.mean("plain")),
        ("load_pull of MODEL, 2 to 12 GHz", whole),
        ("load_pull of MODEL, one frequency a call", timed.mean("one")),
        ("the whole command, to a .h5 file", timed.mean("command")),
        ("its first run, which compiles", timed.mean("first")),
    ):
        each = 1e6 * seconds / (len(loads) * len(DRIVES))
        print(f"{label:42}{seconds:10.2f}{each:12.1f}{peer / seconds:7.1f}")
    print(f"Analytic FET against VACASK: median {np.median(gaps):.4f}, worst {np.max(gaps):.3f} dB")
    print(f"MODEL against a tolerance of 1e-9: worst {np.nanmax(slacks):.1e} dB")
    print(
        f"MODEL in VACASK's loads: {np.isnan(slacks).sum()} of {np.size(slacks)} did not converge"
    )
    print(f"MODEL: {int(pulled['converged'].sum())} of {pulled['converged'].size} converged")
    return status(peer / timed.mean("command") < TARGET)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
