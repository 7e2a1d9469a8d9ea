import os

import pytest

from loadline.base import limits
from loadline.base.errors import InputError
from loadline.formats import text
from loadline.formats.text import locate, locate_all, read_text

TEXT = "Zeit (µs),25 °C\n1,2\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("header", "page"),
    [("Время (мс)", "cp1251"), ("时间(μs)", "gbk"), ("時間[μs]", "cp932"), ("시간", "cp949")],
)
def test_a_header_gives_its_code_page_away(tmp_path, header, page):
    (tmp_path / "a").write_bytes(header.encode(page))
    assert read_text(tmp_path / "a") == header


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"a,b\n1\0\0\0,2\n3,4\n", "NUL"), (bytes(9000), "NUL"), (b"\xff\xfea\0b", "not utf-16")],
    ids=["hole", "zeros", "odd"],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a")


def test_what_is_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "a")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    (tmp_path / "a").write_text("1" * 1000)
    assert len(read_text(tmp_path / "a")) == 1000
    (tmp_path / "a").write_text("1" * 1001)
    with pytest.raises(InputError, match="1,001, where the limit is 1,000"):
        read_text(tmp_path / "a")


def test_the_limits_admit_real_work():
    assert limits.MAX_SAMPLES >= 8 * 10_000_000
    assert limits.MAX_FILE_BYTES >= 9 * 17 * 10_000_000


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "Data").mkdir()
    for name in ("R1.csv", "R1 [a]_CH1.csv", "R1 [a]_CH2.csv", "R2_CH1.csv", "замер.csv"):
        (tmp_path / "Data" / name).touch()
    return tmp_path


@pytest.mark.parametrize(
    "name", ["Data/R1.csv", r".\Data\R1.csv", r"data\r1.CSV", r"C:\Users\lab\data\R1.csv"]
)
def test_locate_follows_windows_paths(folder, name):
    assert locate(name, folder).samefile(folder / "Data" / "R1.csv")


def test_locate_finds_a_name_written_in_another_code_page(folder):
    assert locate("Data/" + "замер.csv".encode("cp1251").decode("cp1252"), folder).exists()


def test_locate_does_not_guess(folder):
    (folder / "R1.csv").touch()
    assert not locate(r"C:\lab\Data\R1.csv", folder).exists()
    assert locate(r"Data\R3.csv", folder) == folder / "Data" / "R3.csv"


def test_patterns(folder):
    names = [path.name for path in locate_all(r"data\r1 [a]_ch*.csv", folder)]
    assert names == ["R1 [a]_CH1.csv", "R1 [a]_CH2.csv"]
    assert len(locate_all("Data/*", folder)) == 5
    assert locate_all("Other/*", folder) == []


def test_a_remembered_folder_is_listed_again_once_it_changes(folder):
    os.utime(folder / "Data", (1e9, 1e9))
    assert len(locate_all("Data/R2_CH?.csv", folder)) == 1
    (folder / "Data" / "R2_CH2.csv").touch()
    assert len(locate_all("Data/R2_CH?.csv", folder)) == 2
