import pytest

from loadline.devices import assembly


@pytest.fixture(autouse=True)
def ideal_devices(monkeypatch):
    monkeypatch.setitem(assembly._SOURCES, "ideal", "tests.analysis.multitone.ideal")
