"""The variables of results and the keys of files: ``names.txt`` may only grow."""

import tempfile
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

import loadline
from loadline.bench.bench_file import BenchFile
from loadline.formats.device_file import Device
from loadline.formats.setup_file import Setup
from tests.models import quietly

PINNED = Path(__file__).with_name("names.txt")
TRACE = Path(__file__).parents[2] / "datasets" / "demo-gan" / "scope" / "001.csv"
GAN = "demo-gan"
STORED = Path(__file__).with_name("format-2")


def checklist():
    with tempfile.TemporaryDirectory() as folder:
        bench = Path(folder, "bench.toml")
        with loadline.serve_bench(bench, short=True, ideal=True):
            return loadline.check_bench(bench)


def results():
    sweep = loadline.simulate(GAN, {"frequency": 4e9, "pavs_dbm": 0})
    return [
        sweep,
        loadline.waveforms(sweep),
        loadline.compare(GAN, sweep),
        loadline.small_signal(GAN, 4e9),
        loadline.iv_curves(GAN, -2, 10),
        loadline.design_amplifier(GAN, 4e9, [90], drive=1),
        loadline.load_pull(GAN, 4e9, compression_db=1, loads=1),
        loadline.two_tone(GAN, 4e9, 2e6, 0, order=5),
        loadline.transfer_curve(GAN, [-2, -1]),
        loadline.im3_map(GAN, 4e9, 2e6, 0, vg_dc=[-2.1, -2], vd_dc=[20, 25]),
        loadline.modulated(GAN, 4e9, 0),
        loadline.mixer(GAN, 4e9, 1e8, 0),
        loadline.load(TRACE),
        loadline.simulate(STORED / "model.h5", STORED / "table.csv", uncertainty=True),
        loadline.simulate(STORED / "amplifier.cir", STORED / "amplifier.csv"),
        loadline.pulse(STORED / "model.h5", STORED / "pulses.csv", [1e-6]),
        loadline.plan_acquisition(STORED / "bench.toml"),
        loadline.read_records(STORED / "bursts" / "manifest.csv"),
        checklist(),
    ]


def keys(annotation, prefix):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"{prefix}{name}"
            yield from keys(field.annotation, f"{prefix}{name}.")
    for member in get_args(annotation):
        yield from keys(member, prefix)


def names():
    """Yield a line for each variable of a result, and each key of a file."""
    for result in quietly(results):
        for name, variable in sorted(result.variables.items()):
            units = variable.attrs.get("units", "")
            yield f"{result.attrs['kind']}: {name}({', '.join(variable.dims)}) {units}".rstrip()
    for file, schema in (("setup", Setup), ("device", Device), ("bench", BenchFile)):
        yield from dict.fromkeys(keys(schema, f"{file}.toml: "))


def test_no_variable_and_no_key_has_gone():
    assert set(PINNED.read_text("utf-8").splitlines()) - set(names()) == set()
