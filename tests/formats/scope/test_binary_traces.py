import io
import json
import struct
import sys
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from loadline.base.errors import InputError, LoadlineWarning
from loadline.formats.scope import ScopeOptions, read_scope
from tests.formats.damaged_bytes import damaged
from tests.formats.scope.signals import CODES, INTERVAL, START, TIME, VOLTS, assert_signal

A, B = VOLTS


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("scope") / "trace.dat"  # so only the content can tell

    def read(content, **options):
        path.write_bytes(content)
        return read_scope(path, ScopeOptions(**options))

    return read


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def npz(*arrays, **named):
    return saved(np.savez, *arrays, **named)


def save_hdf5(file, datasets, attributes):
    with h5py.File(file, "w") as root:
        root.update(datasets)
        for name, values in attributes.items():
            root[name].attrs.update(values)


def isf(codes, name="Ch1", dtype=">i2", offset=0):
    data = (codes + offset).astype(dtype).tobytes()
    preamble = (
        f":WFMP:BYT_N {dtype[2]};ENC BIN;BN_F {'RI' if 'i' in dtype else 'RP'};"
        f"BYT_O {'MSB' if '>' in dtype else 'LSB'};"
        f'WFI "{name}, DC coupling; 1V/div";NR_P {len(codes)};PT_F Y;XUN "s";XIN 8.0E-9;XZE 0;'
        f'PT_O 100;YUN "V";YMU 1.0E-3;YOF {offset};YZE 0.0;:CURV #6{len(data):06}'
    )
    return preamble.encode() + data


def keysight(*waveforms):
    """Each waveform is a label, a segment number and the samples."""
    content = b""
    for label, segment, volts in waveforms:
        fields = (140, 1, 1, len(volts), 1, 0, START, INTERVAL, START, 2, 1)
        content += struct.pack("<5If3d2I56x16sdI", *fields, label.encode(), 0, segment)
        content += struct.pack("<I2HI", 12, 1, 4, 4 * len(volts)) + volts.astype("<f4").tobytes()
    return struct.pack("<4s2I", b"AG10", len(content) + 12, len(waveforms)) + content


def lecroy(codes, source, segments=1):
    block = bytearray(346)
    for offset, layout, *values in (
        (0, "16s16s2Hi", b"WAVEDESC", b"LECROY_2_3", 1, 1, 346),
        (60, "i", 2 * codes.size), (116, "i", codes.size), (144, "i", segments),
        (156, "2f", 1e-3, 0), (176, "fd", INTERVAL, START), (196, "48s48s", b"V", b"S"),
        (344, "H", source),
    ):  # fmt: skip
        struct.pack_into(f"<{layout}", block, offset, *values)
    return bytes(block) + codes.astype("<i2").tobytes()


INFINIIUM = {"XInc": INTERVAL, "XOrg": START, "YInc": 1e-3, "YOrg": -0.1, "YUnits": "Volt"}
FILES = {
    "npz": npz(time=TIME, CH1=A, CH2=B, vg=-2.1),
    "npz with units": npz(t_us=TIME * 1e6, CH1_mV=A * 1e3, CH2=B),
    "npz with a step": npz(CH1=A, CH2=B, dt=INTERVAL, t0=START),
    "npz with a rate": npz(volts=VOLTS[::1], fs=125e6, start=START, channels=["CH1", "CH2"]),
    "npz with a unit": npz(t=TIME, data=VOLTS.T * 1e3, units="mV"),
    "npz with gains": npz(t=TIME, CH1=CODES[0], CH2=CODES[1] * 2, ch1_gain=1e-3, ch2_gain=5e-4),
    "npz with two times": npz(t1=TIME, CH1=A, t2=TIME, CH2=B),
    "npz without names": npz(TIME, A, B),
    "npz of pairs": npz(CH1=[TIME, A], CH2=[TIME, B]),
    "npy": saved(np.save, np.c_[TIME, A, B]),
    "npy of records": saved(np.save, np.rec.fromarrays([TIME, A, B], names="time,CH1,CH2")),
    "mat": saved(savemat, {"time": TIME[:, None], "CH1": A, "CH2": B}),
    "mat 4": saved(savemat, {"Tstart": START, "Tinterval": 8e-9, "CH1": A, "CH2": B}, format="4"),
    "mat of structures": saved(
        savemat, {f"CH{n + 1}": {"Data": CODES[n] + 100, **INFINIIUM} for n in range(2)}
    ),
    "hdf5": saved(
        save_hdf5,
        {"time": TIME * 1e9, "scope/CH1": A * 1e3, "scope/CH2": B},
        {"time": {"units": "ns"}, "scope/CH1": {"units": "mV"}, "scope": {"units": "V"}},
    ),
    "hdf5 of codes": saved(
        save_hdf5,
        {f"Waveforms/CH{n + 1}/CH{n + 1}Data": CODES[n] + 100 for n in range(2)},
        {"Waveforms/CH1": INFINIIUM, "Waveforms/CH2": INFINIIUM},
    ),
    "isf": isf(CODES[0], "CH1") + b"\n" + isf(CODES[1], "CH2", "<u2", 30000),
    "keysight": keysight(("CH1", 0, A), ("CH2", 0, B)),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_kind_reads_the_same(read, kind):
    assert_signal(read(FILES[kind]))


def test_real_files(shared):
    readings = json.loads((shared / "real" / "expected.json").read_text())
    names = [name for name in readings if name.startswith("scope/")]
    assert names
    for name in names:
        trace, expected = read_scope(shared / "real" / name), readings[name]
        volts = trace["volts"].values
        assert volts.shape == (expected["n_channels"], expected["n_samples"]), name
        assert trace.segments == expected.get("n_segments", 1), name
        times = [expected["sample_interval_s"], expected["first_time_s"]]
        np.testing.assert_allclose([trace.interval, trace.start], times, rtol=1e-6, err_msg=name)
        values = [[c["first_V"], c["min_V"], c["max_V"]] for c in expected["channels"]]
        found = np.c_[volts[:, 0], volts.min(axis=1), volts.max(axis=1)]
        np.testing.assert_allclose(found, values, rtol=1e-6, err_msg=name)


def test_more_than_four_channels_and_segments(read):
    both = keysight(("7", 1, B), ("7", 2, A), ("8", 1, A), ("8", 2, B))
    assert read(both).segments == 2
    assert_signal(read(both, segment=2), ["7", "8"])
    assert_signal(read(lecroy(CODES[::-1], source=6, segments=2), segment=2), ["C7"])


def test_a_tektronix_file_is_named_after_its_file(tmp_path):
    from tm_data_types import AnalogWaveform, write_file

    waveform = AnalogWaveform()
    waveform.y_axis_values, waveform.y_axis_spacing = CODES[0], 1e-3
    waveform.x_axis_spacing, waveform.trigger_index = INTERVAL, 100
    waveform.y_axis_units = "A"
    write_file(str(tmp_path / "run_ch3.wfm"), waveform)
    trace = read_scope(tmp_path / "run_ch3.wfm")
    assert_signal(trace, ["CH3"])
    assert trace["unit"].item() == "A"


def test_a_probe_factor_that_may_be_missing_is_named(tmp_path):
    header = bytearray(2048)
    for offset, layout, *values in (
        (0, "2I", 2, 1), (20, "dI", 0.5, 8), (408, "dI", 1e-7, 8), (488, "IdI", 3, 125e6, 8),
        (576, "d", 10),
    ):  # fmt: skip
        struct.pack_into(f"<{layout}", header, offset, *values)
    (tmp_path / "siglent.bin").write_bytes(header + bytes([128, 153, 103]))
    with pytest.warns(LoadlineWarning, match="probe factor 10 of CH1 is not applied"):
        trace = read_scope(tmp_path / "siglent.bin")
    np.testing.assert_allclose(trace["volts"], [[0, 0.5, -0.5]])


def test_isf_as_text_and_at_the_rail(read):
    preamble = isf(CODES[0]).split(b"#")[0].replace(b"ENC BIN", b"ENC ASC")
    assert_signal(read(preamble + ",".join(map(str, CODES[0])).encode()), ["Ch1"])
    with pytest.warns(LoadlineWarning, match="2 of Ch1"):
        read(isf(np.array([0, 127, 127, 5]), dtype=">i1"))


@given(st.lists(st.integers(-32000, 32000), min_size=2, max_size=20), st.sampled_from("<>"))
def test_isf_is_exact(read, codes, order):
    trace = read(isf(np.array([*codes, 0x0A0D]), dtype=f"{order}i2"))  # it ends like a line
    assert trace["volts"].values[0].tolist() == [code * 1e-3 for code in [*codes, 0x0A0D]]


REFUSED = {
    "cut short": isf(CODES[0])[:-10],
    "envelope": isf(CODES[0]).replace(b"PT_F Y", b"PT_F ENV"),
    "lacks YOF": isf(CODES[0]).replace(b"YOF", b"ABC"),
    "as a scope's binary file": FILES["keysight"][:-10],
    "sample 2 of CH1 has no value": keysight(("CH1", 0, np.array([1, np.nan, 1]))),
    "converter codes": npz(time=TIME, CH1=CODES[0]),
    "gain and the offset": npz(time=TIME, CH1=CODES[0], gain=1e-3, offset=0.5),
    "no sample interval": npz(CH1=A, CH2=B),
    "'CH2' has 100 values": npz(time=TIME, CH1=A, CH2=B[:100]),
    "not the real samples": npz(time=TIME, CH1=A * 1j),
    "holds several traces": npz(time=TIME, CH1=VOLTS),
    "neither text nor a scope format": b"\x89PNG" + bytes(range(256)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_named(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_the_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "RigolWFM", None)
    with pytest.raises(InputError, match=r"extra 'scopes'.*\.\[scopes\]"):
        read(FILES["keysight"])


def test_pickled_objects_are_not_loaded(read, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    with pytest.raises(InputError, match="plain arrays"):
        read(npz(time=TIME, CH1=np.array([Marker()])))
    assert not (tmp_path / "loaded").exists()


def test_hdf5_neither_unpacks_a_huge_array_nor_reads_other_files(read, tmp_path):
    def save(file, **layout):
        with h5py.File(file, "w") as root:
            root.create_dataset("CH1", dtype="f8", **layout)

    with pytest.raises(InputError, match="Too many values"):
        read(saved(save, shape=(10**11,), chunks=(1000,)))
    A.tofile(tmp_path / "other")
    with pytest.raises(InputError, match="stored in another file"):
        read(saved(save, shape=A.shape, external=[(str(tmp_path / "other"), 0, A.nbytes)]))


@pytest.mark.filterwarnings("ignore::loadline.base.errors.LoadlineWarning")
@settings(max_examples=200)
@given(st.data())
def test_damage_gives_our_own_error(read, data):
    content = FILES.get(data.draw(st.sampled_from([*FILES, "lecroy"])), lecroy(CODES[0], 0))
    with suppress(InputError):
        trace = read(data.draw(damaged(content)))
        assert np.isfinite(trace["volts"]).all()
        assert trace.interval > 0
