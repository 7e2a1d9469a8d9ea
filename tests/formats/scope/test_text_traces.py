from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loadline.base.errors import InputError, LoadlineWarning
from loadline.formats.scope import ScopeOptions, read_scope
from loadline.formats.tables import sheet
from tests.formats.damaged_bytes import damaged
from tests.formats.scope.signals import INTERVAL, VOLTS, assert_signal, rows

HEADER = "TIME,CH1,CH2\n"
PLAIN = rows("{t:.4e},{a},{b}")
MILLI = rows("{t:.4e},{ma},{mb}")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("scope") / "trace.csv"

    def read(text, **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_scope(path, ScopeOptions(**options))

    return read


def beside(*blocks):
    """Put blocks of lines side by side; a block of settings gets empty cells below it."""
    blocks = [block.splitlines() for block in blocks]
    blocks = [b + ["," * b[0].count(",")] * (max(map(len, blocks)) - len(b)) for b in blocks]
    return "\n".join(",".join(cells) for cells in zip(*blocks, strict=True)) + "\n"


def with_line(text, number, line):
    lines = text.splitlines()
    lines[number - 1 : number] = [line] if line else []
    return "\n".join(lines) + "\n"


def tds_settings(channel, unit):
    return (
        f"Record Length,200,\nSample Interval,8e-9,\n,,\nSource,{channel},\nVertical Units,{unit},"
    )


LAYOUTS = {
    "no header": PLAIN,
    "settings and no header": "Model,X1\nRecord Length,200\n" + PLAIN,
    "probe factor included": "Vertical Units,V,V\nProbe Attenuation,10,10\nLabel,,\n"
    + HEADER
    + PLAIN,
    "units in the settings": "Horizontal Units,us\nVertical Units,mV,V\n\n"
    + HEADER
    + rows("{us:.3f},{ma},{b}"),
    "own units first": "Horizontal Units,s\nVertical Units,V\nt (ns),CH1 (mV),CH2\n"
    + rows("{ns:.0f},{ma},{b}"),
    "own volts first": "Vertical Units,mV\nTime,CH1 (V),CH2 [V]\n" + PLAIN,
    "unit of one channel": "CH2 unit: mV\n" + HEADER + rows("{t},{a},{mb}"),
    "unit in a remark": "# all voltages in mV\n" + HEADER + MILLI,
    "unit as the last setting": "Vertical Units,mV,mV\n" + MILLI,
    "units in cells": "Vertical Units,mV\n" + HEADER + rows("{ns:.0f} ns,{ma}mV,{b} V"),
    "capitals": "TIME (MS),CH1 (MV),CH2 (MV)\n" + rows("{ms:.7f},{ma},{mb}"),
    "time unit from the interval": "Sample Interval,8e-9\n" + HEADER + rows("{us:.3f},{a},{b}"),
    "decimated": "Sample Rate,1.25 GS/s\n" + HEADER + PLAIN,
    "a time for each channel": "TIME,CH1,,TIME,CH2\n" + rows("{t},{a},,{t},{b}"),
    "settings beside each channel": beside(
        tds_settings("CH1", "V"), rows("{t},{a},"), tds_settings("CH2", "mV"), rows("{t},{mb},")
    ),
    "header beside settings": beside(
        "Record Length,200,\nSample Interval,CH1:8e-9 CH2:8e-9,\nVertical Unit,CH1:V CH2:V,",
        "Source,CH1,CH2\nSecond,Volt,Volt\n" + PLAIN,
    ),
    "tagged settings": "Record Length,Analog:200\nVertical Units,CH1:V,CH2:mV\nSource,CH1,CH2\n"
    "Second,Value,Value\n" + rows("{t},{a},{mb}"),
    "only units": "Horizontal Scale,0.00001\nSecond,Volt,Volt\n" + PLAIN,
    "row numbers": "X,CH1,CH2,Start,Increment,\nSequence,Volt,mV,-8e-7,8e-9\n"
    + rows("{n},{a},{mb},"),
    "step in the header": "CH1(V),CH2(V),t0 = -800ns, tInc = 8e-09s\n" + rows("{a},{b},,"),
    "glued units": "Time(s),CH1V,CH2mV\n" + rows("{t},{a},{mb}"),
    "no time column": "XInc:,8e-9,8e-9\nXOrg:,-8e-7,-8e-7\nYUnits:,Volt,Volt\nData:,\n"
    + rows(",{a},{b}"),
    "quoted settings": '"TraceName" ,"CH1 ","CH2 "\n"VUnit","V","mV"\n"HResolution",8e-9,8e-9\n'
    '"HOffset",-8e-7,-8e-7\n"Time","12:30:01","12:30:01"\n\n' + rows(" , {a}, {mb}"),
    "rate in a comment": "#Sample rate: 125 MSa/s\n#Start = -0.8 us\nCH1 CH2\n" + rows("{a} {b}"),
    "savetxt": "# time CH1 CH2\n" + rows("{t:.18e} {a} {b}"),
    "savetxt with commas": "% Time (s), CH1 (mV), CH2 (mV)\n" + MILLI.replace(",", " "),
    "pandas": ",time,CH1,CH2\n" + rows("{n},{t},{a},{b}"),
    "time last": "CH1,CH2,Time\n" + rows("{a},{b},{t}"),
    "German": "Zeit;CH1;CH2\n(µs);(mV);(V)\n\n" + rows("{us:.3f};{ma};{b}", ","),
    "French": "Temps (ms)\tCH1 (V)\tCH2 (V)\n" + rows("{ms:.6f}\t{a:.3f}\t{b:.3f}", ","),
    "unknown language": "Idő [ns];CH1;CH2\n" + rows("{ns:.0f};{a};{b}", ","),
    "code page": "Время;CH1;CH2\nмкс;мВ;В\n".encode("cp1251")
    + rows("{us:.3f};{ma};{b}", ",").encode(),
    "UTF-16": (HEADER + PLAIN).replace(",", "\t").encode("utf-16-le"),
    "times without values": HEADER + "-8.16e-7,,\n-8.08e-7,,0.1\n" + PLAIN + "8e-7,,\n" * 9,
    "coarse time": HEADER + rows("{t:.7f},{a},{b}"),
    "two-digit time": HEADER + rows("{t:.1e},{a},{b}"),
    "units in capitals after IN": "IN S,CH1 IN MV,CH2 IN V\n" + rows("{t},{ma},{b}"),
    "units above the names": "s,mV,V\n" + HEADER + rows("{t},{ma:.1f},{b}"),
    "digital channels": "x-axis,CH1,CH2,D0-D7\nsecond,Volt,Volt,\n" + rows("{t},{a},{b},{n}"),
    "a channel in brackets": "Time Tags (Channel 1),CH1,CH2\n" + PLAIN,
    "settings named like units": "Source,CH1,Source,CH2\nVertical Units,V,Vertical Units,V\n"
    "Vertical Units Div,0,Vertical Units Div,0\nWaveform Data,,Waveform Data,\n"
    + rows("{t},{a},{t},{b},"),
    "colons lined up": "Start\t\t :,-0.8us\nTime interval\t :,0.008uS\nindex,CH1,CH2\n"
    + rows("{n},{a},{b}"),
    "channels one below the other": "#CHANNEL:CH1\nIndex,Time(s),Volt(V)\n"
    + rows("{n},{t},{a}")
    + "\n#CHANNEL:CH2\nIndex,Time(s),Volt(mV)\n"
    + rows("{n},{t},{mb}"),
    "footer": HEADER + PLAIN + "End of data\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reads_as_the_clean_file(read, layout):
    trace = read(LAYOUTS[layout])
    coarse = layout in ("coarse time", "two-digit time")
    assert_signal(trace, start=trace.start if coarse else -8e-7)
    assert trace.start == pytest.approx(-8e-7, abs=INTERVAL)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("x-axis,2,1\nsecond,Volt,Volt", ["2", "1"]),
        ("x-axis,1,2", ["1", "2"]),
        ("Averages,2,4", ["CH1", "CH2"]),
        ("Time,Channel A,average(A)\n(s),(V),(V)", ["Channel A", "average(A)"]),
        (",CH2,CH1\nSecond,Volt,Volt", ["CH2", "CH1"]),
        (",CH2,CH1\nTime (s),Voltage (V),Voltage (V)", ["CH2", "CH1"]),
        ('"Channel Data","CH 3","CH 4"\n"Attenuation =",10,1\nTime,Volt,Volt', ["CH 3", "CH 4"]),
        ("Vertical Scale,CH2: 0.5,CH4: 1\nSecond,Volt,Volt", ["CH2", "CH4"]),
        ("Min Bandwidth: 0,Max Bandwidth: 1e9,Count: 1", ["CH1", "CH2"]),
        ("in s,C1 in V,C3 in V", ["C1", "C3"]),
        ("Time,A,B", ["A", "B"]),
        ("Zeit,Kanal A,Kanal C\n(s),(V),(V)", ["Kanal A", "Kanal C"]),
        ("Time,CH1 (forward),CH2 (reverse)", ["CH1 (forward)", "CH2 (reverse)"]),
    ],
)
def test_names_are_kept(read, header, names):
    trace = read(f"{header}\n{PLAIN}")
    assert_signal(trace, names)
    assert trace["unit"].values.tolist() == ["V", "V"]


AMBIGUITIES = {
    "interval": (rows("{a},{b}"), {"interval": "8 ns"}, 0),
    "interval of row numbers": (HEADER + rows("{n},{a},{b}"), {"interval": 8e-9}, 0),
    "interval of a time without digits": (HEADER + rows("{t:.3f},{a},{b}"), {"interval": 8e-9}, 0),
    "time_unit": (HEADER + rows("{ns:.0f},{a},{b}"), {"time_unit": "ns"}, -8e-7),
    "time_unit unknown": ("t (æs),CH1,CH2\n" + rows("{us},{a},{b}"), {"time_unit": "us"}, -8e-7),
    "time_unit in words": (
        "Time;CH1;CH2\nticks;V;V\n" + rows("{us};{a};{b}"), {"time_unit": "us"}, -8e-7
    ),
    "unit": (HEADER + MILLI, {"unit": "mV"}, -8e-7),
    "unit that the scale belies": (
        "#timebase=200000(ps)\n,#voltbase=500000(uV)\n" + rows("{t},{ma}.0001,{mb}.0001"),
        {"unit": "mV"}, -8e-7,
    ),
    "unit unknown": ("Time,CH1 (x10),CH2\n" + PLAIN, {"unit": "V"}, -8e-7),
}  # fmt: skip


@pytest.mark.parametrize("case", AMBIGUITIES)
def test_the_message_names_the_option_that_settles_a_doubt(read, case):
    text, options, start = AMBIGUITIES[case]
    with pytest.raises(InputError, match=rf"'{case.split()[0]}' under \[scope\]"):
        read(text)
    assert_signal(read(text, **options), start=start)


def test_a_comma_before_three_digits(read):
    text = "Time (ns)\tCH1 (mV)\n0\t1,250\n8\t2,500\n16\t3,750\n"
    with pytest.raises(InputError, match=r"line 2.*'decimal' under"):
        read(text)
    assert read(text, decimal=",")["volts"][0, 0] == 1.25e-3
    assert read(text, decimal=".")["volts"][0, 0] == 1.25


def test_a_round_interval_is_not_forced_on_the_times(read):
    trace = read("".join(f"{n * 2.504e-6:.2e},0.5\n" for n in range(200)))
    assert trace.interval == pytest.approx(2.504e-6, rel=2e-4)


def test_one_column_with_decimal_commas(read):
    text = "Sample Interval;8,0e-9\nCH1\n" + rows("{a:.3f}", ",")
    with pytest.raises(InputError, match="'decimal' under"):
        read(text)
    assert_signal(read(text, decimal=","), ["CH1"], start=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line(HEADER + PLAIN, 102, ""), "line 102: the time steps by 1.6e-08"),
        (with_line(HEADER + PLAIN, 3, ""), "line 3: the time steps"),
        (with_line(PLAIN, 50, "1e-3,0,0"), "line 5.: the time steps"),
        (with_line(HEADER + rows("{n}e-9,{a},{b}"), 90, ""), "line 90: the time steps"),
        (with_line(LAYOUTS["row numbers"], 50, ""), "line 50: the sample number jumps"),
        (with_line(HEADER + PLAIN, 9, "-7.44e-7,,1"), "line 9: a value is missing"),
        (with_line(HEADER + PLAIN, 2, "-8e-7,oops,1"), "line 2, column 'CH1': 'oops'"),
        (with_line(HEADER + PLAIN, 2, "ca. -8.0e-7,0.1,1"), "line 2, column 'TIME'"),
        (with_line(HEADER + PLAIN, 9, "-7.44e-7,0,5,1"), "line 9 has 4 cells"),
        (HEADER + rows("{t:.4e},{a:.3f},{b:.3f}", ","), "decimal comma"),
        (HEADER + PLAIN + "8e-7,0.", "line 202 is cut short"),
        ("Frequency (Hz),Math (dB)\n" + rows("{n},{a}"), "runs over frequency"),
        ("Time,CH1,CH1\n" + PLAIN, "same name"),
        ("Time,CH1 (div),CH2 (div)\n" + PLAIN, "are in divs"),
        ("TIME,CH1,TIME,CH2\n" + rows("{t},{a},{ms},{b}"), "different time bases"),
        ("Vertical Units,V\nVertical Scale,0.5\n" + HEADER + MILLI, "converter codes"),
        ("Sample Interval,8e-9\n" + with_line(PLAIN, 1, "8e-7,0,0"), "time does not rise"),
        (HEADER + "0,1,2\n", "fewer than two samples"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_samples_out_of_range_are_flagged(read):
    text = with_line(with_line(HEADER + PLAIN, 2, "-8e-7,∞,0"), 3, "-7.92e-7,-9.9e37,0")
    with pytest.warns(LoadlineWarning, match=r"clipped \(2 of CH1\)"):
        trace = read(text)
    assert trace["clipped"].values.tolist() == [2, 0]
    assert trace["volts"].values[0, :2].tolist() == [0.5, -0.5]


def test_fewer_samples_than_stated(read):
    with pytest.warns(LoadlineWarning, match="200 samples, but its header states 1,000"):
        read("Record Length,1000\n" + HEADER + PLAIN)


def test_current_probes_are_marked_and_other_channels_left_out(read):
    with pytest.warns(LoadlineWarning, match="Math in W"):
        trace = read("Time,CH1 (V),CH2 (mA),Math (W)\n" + rows("{t},{a},{mb},{a}"))
    assert_signal(trace)
    assert trace["unit"].values.tolist() == ["V", "A"]


def test_segments(read):
    text = "Segments,2,SegmentSize,200\n#1,today,0\n#2,today,0.001\nTime,Ampl\n"
    text += rows("{t},{b}") + rows("{t},{a}")
    whole = read(text)
    assert (whole.segments, whole.interval) == (2, INTERVAL)
    np.testing.assert_array_equal(whole["volts"][0], VOLTS[::-1].ravel())
    assert_signal(read(text, segment=2), ["Ampl"])
    with pytest.raises(InputError, match="no segment 3"):
        read(text, segment=3)


def test_settings_in_a_file_of_their_own(tmp_path):
    (tmp_path / "x.csv").write_text("SignalResolution:8e-009:\nXStart:-8e-007:\n")
    (tmp_path / "x.Wfm.csv").write_text(rows("{a};{b}"))
    assert_signal(read_scope(tmp_path / "x.Wfm.csv"))


@pytest.mark.parametrize(("export", "names"), [("On", ["CH1", "CH3"]), ("Off", ["Ch3Wfm1"])])
def test_that_file_names_the_channels_that_were_saved(tmp_path, export, names):
    (tmp_path / "x.csv").write_text(
        f"SignalResolution:8e-009:\nXStart:-8e-007:\nSource:Ch3Wfm1:\nMultiChannelExport:{export}:\n"
        "MultiChannelSource:4:C1W1:None:C3W1:None:\n"
    )
    (tmp_path / "x.Wfm.csv").write_text(rows(";".join(["{a}", "{b}"][: len(names)])))
    assert_signal(read_scope(tmp_path / "x.Wfm.csv"), names)


def test_settings_as_bare_numbers_above_the_samples(read):
    assert_signal(read("200\n8e-009\n100\n0.25\n-8e-007\n" + rows("{a}")), ["CH1"])
    assert_signal(read("200\n8e-009\n100\n0.25\n" + rows("{a}")), ["CH1"], start=0)


def test_too_many_samples(read, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_SAMPLES", 399)
    with pytest.raises(InputError, match="400, where the limit is 399"):
        read(HEADER + PLAIN)


@given(
    interval=st.floats(1e-12, 1e-3),
    before=st.floats(0, 1),
    count=st.integers(50, 400),
    digits=st.integers(2, 16),
)
def test_rounded_times_give_the_interval(read, interval, before, count, digits):
    time = (np.arange(count) - before * count) * interval
    volts = np.random.default_rng(count).normal(size=count)
    trace = read(
        "".join(f"{t:.{digits}e},{v!r}\n" for t, v in zip(time, volts.tolist(), strict=True))
    )
    assert trace.interval == pytest.approx(interval, rel=max(10.0**-digits, 1e-9), abs=0)
    np.testing.assert_array_equal(trace["volts"][0], volts)


@pytest.mark.filterwarnings("ignore::loadline.base.errors.LoadlineWarning")
@settings(max_examples=400)
@given(st.data())
def test_damage_gives_our_own_error(read, data):
    text = LAYOUTS[data.draw(st.sampled_from(list(LAYOUTS)))]
    content = data.draw(damaged((text if isinstance(text, bytes) else text.encode())[:900]))
    with suppress(InputError):
        trace = read(content)
        assert np.isfinite(trace["volts"]).all()
        assert trace.interval > 0
