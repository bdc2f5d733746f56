import numpy as np
import pytest

from fedrevoke import arrays
from fedrevoke.arrays import BLOCK, compact, rowwise, united
from fedrevoke.intervals import Interval


def test_work_by_blocks_gives_what_the_whole_gives(monkeypatch):
    monkeypatch.setattr(arrays, "THREAD_BLOCK", 7)
    x, table = np.arange(30.0), np.array([1.0, 2.0])

    def work(values, shared):
        return {"point": Interval.point(values["x"].lo * shared[1]), "rest": [1 / values["x"].hi, "text"]}

    with np.errstate(divide="ignore"):
        found = rowwise(30, work, {"x": Interval.point(x)}, table)
        assert (found["rest"][0].tolist(), found["rest"][1]) == ((1 / x).tolist(), "text")
    assert found["point"].lo is found["point"].hi
    assert found["point"].lo.tolist() == (2 * x).tolist()


def test_an_error_in_a_block_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(arrays, "THREAD_BLOCK", 7)
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        rowwise(30, lambda x: 1 / x, np.arange(30.0) - 20)


def test_only_rows_in_order_become_a_slice():
    rows = np.arange(5, 5 + BLOCK)
    assert compact(rows) == slice(5, 5 + BLOCK)
    rows[[1, 2]] = rows[[2, 1]]
    assert compact(rows) is rows
    assert united(np.array([1, 4]), np.array([4, 0])).tolist() == [0, 1, 4]
