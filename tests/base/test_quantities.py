import pytest

from loadline.base.errors import InputError
from loadline.base.quantities import format_quantity, parse_impedance, parse_list, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("4GHz", "Hz", 4e9),
        ("2 mhz", "Hz", 2e6),
        ("4e9", "Hz", 4e9),
        ("100us", "s", 1e-4),
        ("−2100 mV", "V", -2.1),
        ("28fF", "F", 28e-15),
        ("1F", "F", 1),
        ("1.5 kΩ", "ohm", 1500),
        ("-8dBm", "dBm", -8),
    ],
)
def test_quantities_take_prefixes_and_units(text, unit, value):
    assert parse_quantity(text, unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit"), [("4GV", "Hz"), ("nan", ""), ("1e999", ""), ("3m", "dBm")]
)
def test_a_wrong_quantity_is_named(text, unit):
    with pytest.raises(InputError, match=text):
        parse_quantity(text, unit)


def test_a_range_includes_its_stop():
    assert parse_list("0:0.3:0.1") == [0, 0.1, 0.2, 0.3]
    assert parse_list("1GHz,6GHz:2GHz:-2GHz", "Hz") == [1e9, 6e9, 4e9, 2e9]


@pytest.mark.parametrize("text", ["0:1", "0:1:0", "1:0:1", "0:1:1e-12", "1,,2"])
def test_a_wrong_list_is_refused(text):
    with pytest.raises(InputError):
        parse_list(text)


def test_impedances_are_read_as_engineers_write_them():
    assert parse_impedance("41.4 + j28.4 Ω") == parse_impedance("41.4+28.4j") == 41.4 + 28.4j
    with pytest.raises(InputError, match="35\\+20j"):
        parse_impedance("fifty")


def test_quantities_are_printed_with_a_prefix():
    assert format_quantity(4e9, "Hz") == "4 GHz"
    assert format_quantity(-2.8e-14, "F") == "-28 fF"
