"""Kernels against their own Python, and the machine code that is kept on disk."""

import numpy as np
import pytest

import loadline
from loadline.base import compiled, compiler
from loadline.base.compiled import Kernel, kernel

OFFSET = 1.0


def _shifted(x):
    return x + OFFSET


def _fill(values, scaling, result):
    factor, power = scaling
    for n in range(len(values)):
        result[n] = factor * _shifted(values[n]) ** power


def _copy(source, target):
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, -1 - column]


def _clear(values, step):
    for n in range(0, len(values), step):
        values[n] = 0


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Keep machine code in an empty folder, and list what is compiled."""
    calls, compile_now = [], compiler.compiled
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "compiled", lambda *a: calls.append(a) or compile_now(*a))
    return calls


def filled_by_a_new_kernel():
    kernel(_fill)(np.arange(3.0), (2.0, 2), result := np.zeros(3))
    return result.tolist()


def test_each_kind_of_argument_gets_its_own_code(compilations):
    fill, whole = kernel(_fill), np.arange(12.0)
    for values, scaling in [
        (whole, (0.5, 2)),
        (whole[3:], (np.float64(0.25), 3)),
        (whole[::-3], (0.5, 2)),
        (np.arange(5, dtype=np.int32), (np.intp(3), np.float32(0.5))),
    ]:
        fill(values, scaling, result := np.zeros(len(values)))
        np.testing.assert_allclose(result, scaling[0] * (values + 1.0) ** scaling[1])
    assert len(compilations) == 3


def test_an_array_may_lie_in_memory_in_any_order(compilations):
    copy, whole = kernel(_copy), np.arange(24.0).reshape(4, 6)
    for source in (whole, whole.T, whole[:, ::2], whole[::-1], np.broadcast_to(1.0, (2, 3))):
        copy(source, target := np.zeros(source.shape))
        np.testing.assert_array_equal(target, source[:, ::-1])


def test_code_is_compiled_again_only_if_it_is_damaged_or_out_of_date(
    compilations, tmp_path, monkeypatch
):
    assert filled_by_a_new_kernel() == filled_by_a_new_kernel() == [2, 8, 18]
    assert len(compilations) == 1
    (file,) = tmp_path.rglob("*.kernel")
    file.write_bytes(file.read_bytes()[:-40] + bytes(40))
    assert filled_by_a_new_kernel() == filled_by_a_new_kernel() == [2, 8, 18]
    assert len(compilations) == 2
    monkeypatch.setitem(globals(), "OFFSET", 0.0)  # which only a function that it calls reads
    assert filled_by_a_new_kernel() == [0, 2, 8]


def test_code_is_kept_in_the_first_folder_that_can_be_written(compilations, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    folders = [tmp_path / "file" / "locked"]
    monkeypatch.setattr(compiled, "_folders", lambda: folders)
    assert filled_by_a_new_kernel() == [2, 8, 18]
    folders.append(tmp_path / "own")
    assert filled_by_a_new_kernel() == filled_by_a_new_kernel() == [2, 8, 18]
    assert len(compilations) == 2


def test_an_exception_in_a_kernel_is_not_lost(compilations):
    with pytest.raises(RuntimeError, match="_clear"):
        kernel(_clear)(np.ones(1), 0)


def test_the_solver_gives_the_same_in_plain_python_which_checks_bounds(demo_model, monkeypatch):
    case = {"frequency": 4e9, "pavs_dbm": 5}

    def solved():
        return loadline.simulate(demo_model, case, harmonics=2)["id"].values

    expected = solved()
    monkeypatch.setattr(Kernel, "__call__", lambda self, *arguments: self.function(*arguments))
    np.testing.assert_allclose(solved(), expected, rtol=1e-9)
