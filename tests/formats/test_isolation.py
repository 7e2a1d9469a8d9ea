import os
import time

import pytest

from loadline.base.errors import InputError
from loadline.formats import isolation
from loadline.formats.isolation import load_isolated
from loadline.formats.text import read_text


def crash(path):
    os._exit(1)


def hang(path):
    time.sleep(60)


@pytest.mark.parametrize("failing", [crash, hang])
def test_a_loader_that_fails_costs_only_its_worker(tmp_path, monkeypatch, failing):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text("text")
    assert load_isolated(read_text, "a") == "text"
    with monkeypatch.context() as patch:
        patch.setattr(isolation, "_PATIENCE", 0.5)
        with pytest.raises(InputError, match="a is damaged"):
            load_isolated(failing, "a")
    (tmp_path / "a").write_bytes(b"1\0\0\0\0\0,2")
    with pytest.raises(InputError, match="NUL"):
        load_isolated(read_text, "a")
