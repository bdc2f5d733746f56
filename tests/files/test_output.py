import csv
import errno
import json
import math
import os
import stat
from importlib.metadata import requires

import numpy as np
import openpyxl
import polars as pl
import pytest
from packaging.requirements import Requirement

from fedrevoke import LimitError, load
from fedrevoke.files.output import SUFFIXES, atomic, check_target, write_table
from fedrevoke.tables import writers
from tests.files.samples import CSV, refusal, written

NAMES = ["=1+1", "+a", "-b", "@c", "'=d", "''-e", "'f", "007", "NA", "Zürich", 'a,"b"', "a\tb", "a\nb"]
NAMES += ["<r>&</r>", "_x0041_", "{=A1}", "mailto:a", "#N/A", "a\x1bb"]


def columns_in(path):
    """What a reader that is not ours finds."""
    if path.suffix == ".parquet":
        return pl.read_parquet(path).to_dict(as_series=False)
    if path.suffix == ".json":
        records = json.loads(path.read_text())
        rows = [list(records[0]), *(record.values() for record in records)]
    elif path.suffix == ".xlsx":
        rows = openpyxl.load_workbook(path).active.values
    else:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file, delimiter="\t" if path.suffix == ".tsv" else ","))
    return {name: cells for name, *cells in zip(*rows, strict=True)}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_floats_round_trip_exactly(tmp_path, suffix):
    rng = np.random.default_rng(0)
    values = [
        0.1 + 0.2,
        5e-324,
        1.7976931348623157e308,
        *rng.normal(size=300) * 10.0 ** rng.integers(-30, 30, 300),
    ]
    write_table({"x": values}, tmp_path / f"out{suffix}")
    assert list(map(float, columns_in(tmp_path / f"out{suffix}")["x"])) == values


@pytest.mark.parametrize("suffix", SUFFIXES[:4])
def test_our_reader_gives_names_back_as_typed(tmp_path, suffix):
    write_table({"user": NAMES, "d_max": np.full(len(NAMES), 0.5)}, tmp_path / f"out{suffix}")
    assert list(load(tmp_path / f"out{suffix}", payoff="d").users) == NAMES


def test_no_text_becomes_a_formula(tmp_path):
    table = pl.DataFrame({"=name": NAMES, "kind": pl.Series(NAMES, dtype=pl.Categorical), "x": -1.5})
    write_table(table, tmp_path / "out.csv")
    found = columns_in(tmp_path / "out.csv")
    assert found["'=name"][:7] == found["kind"][:7] == ["'=1+1", "'+a", "'-b", "'@c", "''=d", "'''-e", "'f"]
    assert found["x"][0] == "-1.5"
    write_table(table, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert cells[1].value == "=1+1"


def test_csv_has_a_byte_order_mark_only_when_excel_needs_one(tmp_path):
    write_table({"user": ["a"]}, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == b"user\na\n"
    write_table({"user": ["ü"]}, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == "user\nü\n".encode("utf-8-sig")


@pytest.mark.parametrize(("suffix", "infinity"), [(".json", None), (".xlsx", "-inf")])
def test_gaps_and_mixed_columns(tmp_path, suffix, infinity):
    table = {
        "x": [1, 0.5, math.nan, -math.inf],
        "flag": np.array([True, None, False, np.True_], dtype=object),
        "n": range(4),
    }
    write_table(table, tmp_path / f"out{suffix}")
    expected = {"x": [1, 0.5, None, infinity], "flag": [True, None, False, True], "n": [0, 1, 2, 3]}
    assert columns_in(tmp_path / f"out{suffix}") == expected


@pytest.mark.parametrize("table", [{"x": np.zeros(writers.EXCEL_ROWS)}, {"x": ["a" * 40_000]}])
def test_what_excel_cannot_hold_is_refused(tmp_path, table):
    with pytest.raises(LimitError, match="Excel holds"):
        write_table(table, tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_write_is_an_os_error_in_every_format(tmp_path, suffix):
    with written(tmp_path / "out", "").open("rb", buffering=0) as unwritable, pytest.raises(OSError):
        writers.write(pl.DataFrame({"x": [1.0]}), unwritable, tmp_path / f"out{suffix}")


def test_no_spelling_of_an_input_is_a_target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = written(tmp_path / "users.csv", CSV)
    inputs = load(written(tmp_path / "game.toml", 'users = "users.csv"')).sources
    (tmp_path / "sub").mkdir()
    (tmp_path / "soft.csv").symlink_to(table)
    (tmp_path / "hard.csv").hardlink_to(table)
    for target in ("users.csv", "sub/../users.csv", "nowhere/../users.csv", "soft.csv", "hard.csv"):
        assert "would overwrite the input" in refusal(check_target, target, inputs)
    before = set(tmp_path.iterdir())
    assert check_target("OUT.CSV", inputs).name == "OUT.CSV"
    assert set(tmp_path.iterdir()) == before


def test_unusable_targets(tmp_path):
    assert "must end in .html" in refusal(check_target, tmp_path / "out.csv", suffixes=(".html",))
    assert "does not exist" in refusal(check_target, tmp_path / "nowhere" / "out.csv")
    assert "Excel holds 1,048,575" in refusal(check_target, tmp_path / "out.xlsx", rows=2**20)
    assert "is a folder" in refusal(check_target, tmp_path)
    assert "is a URL" in refusal(check_target, "s3://bucket/out.csv")
    assert "cannot be written" in refusal(check_target, tmp_path / ("x" * 300 + ".csv"))


@pytest.mark.parametrize(
    "failure", [KeyboardInterrupt(), ValueError(), OSError(errno.ENOSPC, "No space left")]
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = written(tmp_path / "out.csv", "old")
    with pytest.raises((KeyboardInterrupt, ValueError)) as caught, atomic(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert caught.value is failure or "cannot be written: No space left" in str(caught.value)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_permissions_and_links_are_as_after_a_plain_write(tmp_path):
    path, plain = tmp_path / "out.csv", written(tmp_path / "plain.csv", "")
    write_table({"x": [1]}, path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    os.symlink(path, tmp_path / "link.csv")
    write_table({"x": [2]}, tmp_path / "link.csv")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("x\n2\n", 0o600)


def test_no_xlsxwriter_that_rounds_numbers_is_accepted():
    (needed,) = (need for need in map(Requirement, requires("fedrevoke")) if need.name == "xlsxwriter")
    assert "3.2.0" not in needed.specifier
