"""Mistakes that users of other drivers have reported, each provoked on the simulated bench."""

import numpy as np
import pytest

from loadline_instruments import Generator, InstrumentError, LinkError, Scope, Supply, connect
from loadline_instruments.simulated import GENERATORS, SCOPES, SUPPLIES
from loadline_instruments.simulated.scopes import keysight
from tests.instruments.toy import TIMEOUT, bias, connected, say


def alter_replies(monkeypatch, station, change):
    execute = station.instrument.execute
    monkeypatch.setattr(station.instrument, "execute", lambda units: change(execute(units)))


def take_record(rig):
    rig.scope.prepare([1], 2e-6)
    rig.scope.acquire()
    return rig.scope.read(1)


def test_late_reply_is_not_taken_for_the_next_answer():  # pyvisa/pyvisa-py#376
    with connected(timeout=TIMEOUT, supply="n6705") as rig:
        gate, drain = bias(rig)
        rig.bench.faults.add("late@1")
        assert [rig.gate.voltage_setting(n) for n in (gate, drain, gate)] == [2.5, 20, 2.5]
        assert rig.bench.faults.struck == ["late"]


@pytest.mark.parametrize(
    "stale", [b"+2.5E+01\n", b"1\n", b"COUP TRACE,OFF,FCOUP,OFF\n", b"#14\n\n\x00\xff\n", None]
)
def test_reply_left_by_an_earlier_program_is_skipped(stale):  # microsoft/Qcodes#1672
    with connected() as rig:
        _, drain = bias(rig)
        station = rig.bench.stations["drain"]
        station.unread = stale or f"{rig.drain.link.identity}\n".encode()
        restarted = connect(station.address, Supply)
        assert restarted.model == "N6705C"
        assert restarted.voltage_setting(drain) == 20


def test_line_feed_in_binary_data_does_not_end_the_read(monkeypatch):  # pyvisa/pyvisa#118
    monkeypatch.setattr(SCOPES["ds1000z"], "levels", lambda _: np.full(600, 0x0A - 127.0))
    with connected(scope="ds1000z") as rig:
        np.testing.assert_allclose(take_record(rig).volts, np.full(600, (0x0A - 127) / 25))


def test_block_without_a_final_line_feed(monkeypatch):  # pyvisa/pyvisa#348
    with connected() as rig:
        station = rig.bench.stations["scope"]
        alter_replies(monkeypatch, station, lambda r: r[:-1] if r.startswith(b"#") else r)
        rig.scope.block_ends_with_lf = False
        assert len(take_record(rig).volts) == 1000
        assert rig.scope.ask("*OPC?") == ["1"]


def test_block_of_indefinite_length_is_refused(monkeypatch):  # pyvisa/pyvisa#592
    monkeypatch.setattr(keysight, "block", lambda data, digits: b"#0" + data)
    with connected() as rig, pytest.raises(LinkError, match="definite length"):
        take_record(rig)


@pytest.mark.parametrize("dialect", SUPPLIES)
def test_output_that_is_off_is_not_read(dialect):  # microsoft/Qcodes#1149
    with connected(supply=dialect) as rig:
        drain = rig.bench.supply.outputs_in_use[1]
        with pytest.raises(InstrumentError, match="is off"):
            rig.drain.measure(drain)
        assert not rig.drain.is_on(drain)


@pytest.mark.parametrize("dialect", SUPPLIES)
def test_connecting_changes_no_output(dialect):  # microsoft/Qcodes#5572
    with connected(supply=dialect) as rig:
        bias(rig)
        rig.generator.prepare(1, 2e6)
        rig.generator.switch(1, True)
        supplies, waves = list(rig.circuit.supplies), rig.circuit.waves.copy()
        for role, kind in zip(rig.bench.stations, (Generator, Scope, Supply, Supply), strict=True):
            connect(rig.bench.stations[role].address, kind).link.close()
        assert rig.circuit.supplies == supplies
        np.testing.assert_array_equal(rig.circuit.waves, waves)


def test_voltage_is_not_mistaken_for_current(monkeypatch):  # pymeasure/pymeasure#1347
    with connected(supply="2400") as rig:
        bias(rig)
        station = rig.bench.stations["drain"]
        say(station, ":FORM:ELEM CURR,TIME")
        assert rig.drain.measure(1).voltage == pytest.approx(20, rel=1e-3)
        say(station, ":TRIG:COUN 2")
        with pytest.raises(InstrumentError, match="3 valid numbers"):
            rig.drain.measure(1)


def test_small_values_keep_their_digits():  # pymeasure/pymeasure#821
    with connected() as rig:
        rig.gate.prepare(1, 1.234567891e-8)
        assert rig.circuit.supplies[0].limit == 1.234567891e-8


def test_ignored_current_limit_is_noticed():  # QCoDeS/Qcodes_contrib_drivers#297
    with connected(supply="2400") as rig, pytest.raises(InstrumentError, match="reads back"):
        rig.gate.prepare(1, 1e-10)


@pytest.mark.parametrize("dialect", GENERATORS)
def test_small_amplitude_steps_are_sent(dialect):  # tektronix/tm_devices#565
    with connected(generator=dialect) as rig:
        rig.generator.prepare(1, 2e6)
        rig.generator.switch(1, True)
        for peak in (0.1, 0.1005, 0.101):
            rig.generator.set_sine(1, peak)
            assert abs(rig.circuit.waves[0, 0]) == pytest.approx(peak)


@pytest.mark.parametrize("dialect", GENERATORS)
def test_modes_from_earlier_use_are_cleared(dialect):  # tektronix/tm_devices#440
    with connected(generator=dialect) as rig:
        for channel in (1, 2):
            rig.generator.prepare(channel, 2e6)
            rig.generator.switch(channel, True)
        rig.generator.set_sine(2, 0.2)
        rig.generator.set_sine(1, 0.5j)
        rig.generator.align()
        np.testing.assert_allclose(rig.circuit.waves[:, 0], [0.5j, 0.2], atol=1e-4)


def test_new_shape_does_not_move_the_frequency():  # tektronix/tm_devices#410
    with connected(generator="afg3000") as rig:
        rig.generator.prepare(1, 2e6)
        rig.generator.set_waveform(1, [0.5, 0.1])
        assert rig.circuit.frequency == pytest.approx(2e6, rel=1e-4)
        rig.generator.set_sine(1, 0.5)
        assert rig.circuit.frequency == pytest.approx(2e6, rel=1e-4)


def test_tektronix_preamble_is_read_by_name():  # python-ivi/python-ivi#61
    with connected(scope="mdo3000") as rig:
        station = rig.bench.stations["scope"]
        # The simulated scope has no whole preamble to give, and starts with headers on.
        assert say(station, "WFMO?") == ""
        assert say(station, "SYST:ERR?").endswith('-113,"Undefined header"')
        assert say(station, "HOR:RECO?").startswith(":HOR:RECO ")
        say(station, "*CLS;:DATA:STOP 200;:DATA:ENC SRP")
        trace = take_record(rig)
    assert (len(trace.volts), trace.interval) == (1000, pytest.approx(2e-9))
    assert np.abs(trace.volts).max() < 0.02


def test_a_link_that_drops_while_an_optional_command_is_refused_stops_nothing():
    with connected(timeout=4 * TIMEOUT, generator="dg800") as rig:
        for message in range(1, 7):
            rig.bench.faults.add(f"drop@{message}")
            rig.generator.set_up("OUTP{n}:NOIS OFF", "OUTP{n}:NOIS OFF", "NO:SUCH 1", optional=True)
        assert "drop" in rig.bench.faults.struck
