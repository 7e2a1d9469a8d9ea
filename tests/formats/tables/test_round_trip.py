import csv
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loadline.base.errors import InputError
from loadline.formats.tables import Column, read_columns, read_table, write_table
from tests.formats.damaged_bytes import damaged

COLUMNS = [Column("case", text=True), Column("frequency", "Hz"), Column("pavs_dbm", "dBm")]
NUMBERS = st.floats(-1e30, 1e30)
TEXTS = st.text(st.sampled_from("ab1 ,;.\t\"'=+-@#%!/Ωé"), min_size=1, max_size=8).map(str.strip)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "t.csv"


@given(st.lists(st.tuples(TEXTS.filter(bool), NUMBERS, NUMBERS), min_size=1, max_size=12))
def test_what_is_written_reads_back(path, rows):
    case, frequency, power = zip(*rows, strict=True)
    write_table(path, {"case": case, "frequency": frequency, "pavs_dbm": power})
    table = read_table(path, COLUMNS)
    assert table["case"].tolist() == list(case)
    assert table["frequency"].tolist() == [float(f"{value:.12g}") for value in frequency]
    assert table["pavs_dbm"].tolist() == [float(f"{value:.12g}") for value in power]


@settings(max_examples=200)
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=12),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    above=st.sampled_from(["", "Run 7, 25 C\n\n", "Points;2\nGain,1.5\n", "# 1 2 3\n"]),
    header=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_dialect_is_exact(path, rows, dialect, above, header, encoding, end):
    separator, mark = dialect
    lines = [separator.join(f"{value:.17e}".replace(".", mark) for value in row) for row in rows]
    top = f"{above}Frequency{separator}Pavs\n" if header else ""
    path.write_bytes((top + "\n".join(lines)).replace("\n", end).encode(encoding))
    table = read_table(path, COLUMNS[1:])
    assert list(zip(table["frequency"], table["pavs_dbm"], strict=True)) == rows


@settings(max_examples=300)
@given(damaged(b'Run 7\ncase;frequency (GHz);pavs\n;;dBm\n"a";4,5;-8\nb;10;0,5\nc;4;1e1\n'))
def test_damage_gives_our_own_error(path, content):
    path.write_bytes(content)
    with suppress(InputError):
        assert len({len(column) for column in read_columns(path).values()}) <= 1
    with suppress(InputError):
        table = read_table(path, COLUMNS)
        assert len(table["case"]) == len(table["frequency"]) == len(table["pavs_dbm"])
        assert np.isfinite(table["frequency"]).all()


def test_written_cells(path):
    write_table(path, {"case": ["=1+2", "-8", "-a", "x,y"], "converged": np.arange(4) > 1})
    with path.open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["case", "converged"], ["'=1+2", "0"], ["-8", "0"], ["'-a", "1"], ["x,y", "1"],
        ]  # fmt: skip
