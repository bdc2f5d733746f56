"""Reading a table with a row per sample."""

import datetime
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from fedrevoke import InputError, LimitError, calibrate
from fedrevoke.federated.replaying import calibration_behind
from fedrevoke.federated.samples import Columns, read_samples, reading
from fedrevoke.views.federated import calibration_blocks
from tests.support import CASES, run

FOLDER = CASES / "samples"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
PLAIN = pl.read_csv(FOLDER / "thousands-plain.csv")
COUNTER = pl.int_range(len(PLAIN))


def read(data, **options):
    return read_samples(data, Columns("site", "y", **options), None, 0.01)


def contents(data, **options):
    clients = read(data, **options).clients
    return [(client.name, client.features.tolist(), client.targets.tolist()) for client in clients]


def cycling(values, name="z"):
    return PLAIN.with_columns(pl.Series(name, (list(values) * len(PLAIN))[: len(PLAIN)]))


def with_cell(frame, name, cell, row=7):
    return frame.with_columns(frame[name].cast(pl.String).scatter(row, cell))


@pytest.mark.parametrize("name", ANSWERS)
def test_each_case_gives_its_answer(name, caplog):
    answer, path = ANSWERS[name], FOLDER / name
    assert set(answer) <= {"same_as", "refused_for", "with_drop_empty_same_as", "with_drop_empty_names"}
    if "same_as" in answer:
        assert contents(path) == contents(FOLDER / answer["same_as"])
    if "refused_for" in answer:
        with pytest.raises(InputError, match=answer["refused_for"]):
            read(path)
    if "with_drop_empty_same_as" in answer:
        assert contents(path, drop_empty=True) == contents(FOLDER / answer["with_drop_empty_same_as"])
    if lost := answer.get("with_drop_empty_names"):
        assert lost not in [client.name for client in read(path, drop_empty=True).clients]
        assert f"drops every row of '{lost}', chiefly for gaps in column 'z'" in caplog.text


@pytest.mark.parametrize("mark", ["\u00a0", "\u202f", "\u2009", " ", "'", "’"])
def test_thousands_marks(mark):
    marked = [f"{value:,}".replace(",", mark) for value in PLAIN["z"]]
    assert contents(cycling(marked)) == contents(PLAIN)


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        *((form, "a number with a unit") for form in ("{} kg", "{}kg", "{}.5°C", "{} mg/dL", "{} kg/m2")),
        *((form, "a number with a unit") for form in ("USD {}", "R$ {}", "<{}", "{} years", "{}k", "{} м")),
        *((form, "a date or a time") for form in ("2020-03-{}", "{}/03/2020", "{}.03.20", "{} Mar 2020")),
        *((form, "a date or a time") for form in ("March {}, 2020", "{}-Mar", "{}:30", "20{}-03")),
        ("2020-03-01T10:{}:00Z", "a date or a time"),
        ("Mon, {} Mar 2020", "a date or a time"),
        ("{} %", "percent sign"),
        ("{}\u00a0€", "plain number"),
    ],
)
@pytest.mark.parametrize("column", ["z", "y"])
def test_what_is_nearly_a_number_is_no_category_unless_declared(form, cause, column):
    frame = cycling([form.format(number) for number in range(10, 40)], column)
    with pytest.raises(InputError, match=f"row index 0, column {column}: .*{cause}"):
        read(frame)
    client = read(frame, text=[column]).clients[0]
    assert (client.features.shape[1], client.targets.shape[1]) == ((32, 1) if column == "z" else (3, 30))


@pytest.mark.parametrize(
    "make", [lambda k: datetime.date(2020, 1, k), lambda k: datetime.datetime(2020, 1, k), datetime.timedelta]
)
def test_a_frames_own_dates_are_refused(make):
    import pandas as pd

    frame = cycling(map(make, range(1, 31)))
    for data in (frame, pd.DataFrame(frame.to_dict(as_series=False))):
        with pytest.raises(InputError, match=r"column z: .*--ignore z"):
            read(data)


@pytest.mark.parametrize(
    "values",
    [
        ["36 months", "60 months"],
        ["Jan", "Feb", "Mar"],
        ["NA", "EU", "APAC"],
        ["NA", "SA", "AS"],
        ["None", "Mild", "Severe"],
        ["+", "-"],
        ["PM2.5 low", "PM2.5 fair", "PM2.5 high"],
        ["total", "partial"],
    ],
)
def test_true_categories_load_and_are_named(values, caplog):
    assert read(cycling(values)).categories == {"z": len(values)}
    assert len(np.unique(read(cycling(values, "y")).clients[0].targets, axis=0)) > 1
    assert not caplog.text


@pytest.mark.parametrize(
    "word", ["NA", "?", "n/a", "NaN", "NULL", "#N/A", "<NA>", "#REF!", "#VALUE!", "#NV", "b'?'"]
)
@pytest.mark.parametrize("column", ["site", "y", "x"])
def test_a_missing_value_is_no_client_class_or_number(word, column):
    whole = cycling(["no", "yes", "yes"], "y")
    frame = with_cell(whole, column, word)
    with pytest.raises(InputError, match=f"row index 7, column {column}: .* marks a missing value"):
        read(frame)
    assert contents(frame, drop_empty=True) == contents(whole.filter(COUNTER != 7))


def test_na_can_be_a_real_value(caplog):
    assert read(with_cell(PLAIN, "site", "NA"), text=["site"]).clients[0].name == "NA"
    frame = cycling(["red", "green", "?"])
    assert read(frame, drop_empty=True, text=["z"]).dropped == 0
    assert read(frame, drop_empty=True).dropped == 80
    caplog.clear()
    assert read(frame).categories == {"z": 3}
    assert "'?' is a category of its own" in caplog.text


@pytest.mark.parametrize(
    "name",
    [
        "Total",
        "Grand total",
        "SUM:",
        "Mean",
        "All",
        "s1 Total",
        "site",
        "Total général",
        "Total (all sites)",
        "std",
    ],
)
def test_a_summary_is_no_client(name):
    frame = with_cell(PLAIN, "site", name)
    for options in ({}, {"drop_empty": True}):
        with pytest.raises(InputError, match=f"row index 7: '{re.escape(name)}' looks like .* --text site"):
            read(frame, **options)
    assert len(read(frame, text=["site"]).clients) == 5
    assert name in [client.name for client in read(cycling([name, "Shell"], "site")).clients]


@pytest.mark.parametrize("word", ["Total", " grand total", "Mean"])
@pytest.mark.parametrize(
    "options", [{"ignore": ["note"]}, {"features": ["x"]}, {"ignore": ["note"], "drop_empty": True}]
)
def test_a_summary_may_be_labelled_in_any_column(word, options):
    frame = with_cell(cycling(["a", "b"], "note"), "note", word, 239)
    with pytest.raises(InputError, match=r"row index 239: .* a row of totals.* --text note"):
        read(frame, **options)
    assert sum(len(client.targets) for client in read(frame, text=["note"], **options).clients) == 240


@pytest.mark.parametrize("word", ["Average", "Total"])
def test_a_feature_may_end_in_a_rare_total_unless_the_row_sums_the_others(word, caplog):
    frame = with_cell(cycling(["Good", "Bad"]), "z", word, 239)
    assert read(frame).categories == {"z": 3}
    assert f"'{word}' looks like a row of totals, but is taken as a sample" in caplog.text
    with pytest.raises(InputError, match=f"'{word}' looks like a row of totals"):
        read(frame.with_columns(frame["y"].clone().scatter(239, frame["y"][:239].sum())))


def test_a_summary_may_be_labelled_in_an_index(tmp_path):
    import pandas as pd

    frame = pd.DataFrame(PLAIN.to_dict(as_series=False)).rename(index={239: "mean"})
    frame.to_csv(tmp_path / "rows.csv")
    for data in (frame, tmp_path / "rows.csv"):
        with pytest.raises(InputError, match="'mean' looks like a row of totals"):
            read(data)
    assert contents(frame.rename(index={"mean": "last"})) == contents(PLAIN)


def test_a_total_amid_the_rows_is_named_and_a_category_is_not(caplog):
    notes = cycling(["a", "b"], "note")
    for frame in (cycling(["Shell", "Total"], "note"), with_cell(notes, "note", "Average")):
        assert contents(frame, ignore=["note"]) == contents(PLAIN)
    assert not caplog.text
    assert contents(with_cell(notes, "note", "Total"), ignore=["note"]) == contents(PLAIN)
    assert "row index 7: 'Total' looks like a row of totals, but is taken as a sample" in caplog.text


@pytest.mark.parametrize(
    ("column", "cell", "row", "warning"),
    [
        ("site", "Razem", 239, "row index 239: 'Razem' is taken as a client"),
        ("site", "All sites", 0, "row index 0: 'All sites' is taken as a client"),
        ("site", "-999", 7, "'-999' is taken as a client"),
        ("site", "-", 7, "'-' is taken as a client"),
        ("y", ".", 7, "'.' is taken as a class"),
        ("y", "(blank)", 7, "'(blank)' is taken as a class"),
        ("y", "1", 7, "each of '1', 'no', 'yes' is a category of its own"),
        ("y", "None", 7, "'None' is taken as a class"),
    ],
)
@pytest.mark.parametrize("drop_empty", [False, True])
def test_a_client_or_class_that_may_be_none_is_named(column, cell, row, warning, drop_empty, caplog):
    frame = with_cell(cycling(["no", "yes"], "y"), column, cell, row)
    declared = contents(frame, text=[column], drop_empty=drop_empty)
    assert not caplog.text
    assert contents(frame, drop_empty=drop_empty) == declared
    assert warning in caplog.text


@pytest.mark.parametrize("twin", ["St  Mary", "St Mary\u200b"])
def test_a_client_split_by_what_cannot_be_seen_is_named(twin, caplog):
    assert len(read(cycling(["St Mary", twin, "Hope"], "site")).clients) == 3
    assert "only in spelling" in caplog.text


@pytest.mark.parametrize(
    "heading", ["Unnamed: 0", "Unnamed: 0.1", "__index_level_0__", "...1", "index", "level_0"]
)
@pytest.mark.parametrize("index", [COUNTER * 3, COUNTER % 60], ids=["filtered", "joined"])
def test_a_saved_index_is_no_feature(heading, index):
    frame = PLAIN.with_columns(index.alias(heading))
    with pytest.raises(InputError, match="saved index"):
        read(frame)
    assert contents(frame, ignore=[heading]) == contents(PLAIN)


IN_CLIENT = pl.int_range(pl.len()).over("site")


@pytest.mark.parametrize(
    "heading", ["id", "Patient ID", "patientid", "sampleId", "id_patient", "patient_nbr"]
)
@pytest.mark.parametrize(
    "index", [IN_CLIENT, IN_CLIENT * 7 + 1000, pl.format("P{}", IN_CLIENT)], ids=["dense", "sparse", "text"]
)
@pytest.mark.parametrize("rows", [28, 240])
def test_an_id_that_restarts_for_each_client_is_no_feature(heading, index, rows):
    frame = PLAIN.with_columns(index.alias(heading)).filter(IN_CLIENT.lt(rows // 4))
    with pytest.raises(InputError, match=f"'{heading}' looks like an identifier"):
        read(frame.sample(fraction=1, shuffle=True, seed=0))


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("visit_number", IN_CLIENT + 1),
        ("level_1", IN_CLIENT),
        ("patient_id", COUNTER // 12),
        ("patient_nbr", COUNTER // 12),
        ("level_0", COUNTER * 7 % 20),
        ("v1", IN_CLIENT),
        ("X", COUNTER * 389 % 1009),
        ("idx", COUNTER * 389 % 1009),
        ("X", COUNTER * 3),
        ("X", COUNTER % 60),
    ],
)
def test_what_may_be_an_identifier_is_named(heading, values, caplog):
    frame = PLAIN.with_columns(values.alias(heading))
    declared = contents(frame, features=["x", "z", heading])
    assert not caplog.text
    assert contents(frame) == declared
    assert f"'{heading}' is taken as a quantity" in caplog.text


def test_features_with_such_names_still_load(caplog):
    frame = PLAIN.with_columns(
        index=pl.col("x") * 2, X=pl.col("z") // 250, hour=COUNTER % 24, level_0=COUNTER % 2
    )
    assert read(frame).features == ("x", "z", "index", "X", "hour", "level_0")
    assert read(PLAIN.with_columns(PAID=pl.col("z"), lipid=pl.col("z"), ward_id=COUNTER % 3)).categories == {}
    assert not caplog.text


@pytest.mark.parametrize("mark", [".", "-", "—", "unknown"])
@pytest.mark.parametrize("column", ["y", "z"])
def test_a_mark_in_most_rows_does_not_make_numbers_classes(mark, column):
    frame = cycling([mark, "0", mark, "1", mark], column)
    with pytest.raises(InputError, match=f"row index 0, column {column}: .* marks a missing value"):
        read(frame)
    assert contents(frame, drop_empty=True) == contents(frame.filter(pl.col(column) != mark))


def test_a_column_of_nothing_but_dashes_is_left_out():
    assert read(cycling(["-"])).features == ("x",)


def test_measurements_that_most_rows_lack_are_no_categories():
    frame = PLAIN.with_columns(
        z=pl.when(COUNTER % 3 == 0).then(pl.col("x").cast(str)).otherwise(pl.lit("not taken"))
    )
    with pytest.raises(InputError, match=r"row index 1, column z: the value is 'not taken'.* --text z"):
        read(frame)


def test_columns_without_a_heading_or_with_the_same(tmp_path, caplog):
    path, body = tmp_path / "rows.csv", PLAIN.with_row_index().write_csv(include_header=False)
    path.write_text(f",site,x,z,y\n{body}")
    assert contents(path) == contents(PLAIN)
    assert not caplog.text
    path.write_text(f",site,,z,y\n{body}")
    assert read(path).features == ("z",)
    assert "column 3 has no heading" in caplog.text
    path.write_text(f",site,z,z,y\n{body}")
    with pytest.raises(InputError, match="'z' is given twice, in columns 3 and 4"):
        read(path)


def test_headings_may_be_numbers(tmp_path):
    PLAIN.rename(dict(zip(PLAIN.columns, "0123", strict=True))).write_csv(tmp_path / "rows.csv")
    assert read_samples(tmp_path / "rows.csv", Columns("0", "3"), None, 0.01).features == ("1", "2")


def test_dropping_the_rows_below_merged_cells_is_named(caplog):
    assert read(PLAIN.with_columns(site=pl.when(IN_CLIENT == 0).then("site")), drop_empty=True).dropped == 236
    assert "as in merged cells" in caplog.text


def test_dropping_names_its_cause(caplog):
    gappy = PLAIN.with_columns(z=pl.when((pl.col("site") != "s1") | (COUNTER < 30)).then("z"))
    assert read(gappy, drop_empty=True).dropped_by_client == {"s1": gappy["z"].null_count()}
    assert "drops most rows of 's1', chiefly for gaps in column 'z'" in caplog.text
    with pytest.raises(InputError, match="Column 'z' has 240 of them; leave it out with --ignore z"):
        read(PLAIN.with_columns(z=None), drop_empty=True)


@pytest.mark.parametrize("separator", [";", "\t", "|"])
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")]
)
def test_respellings(separator, encoding, line_end, tmp_path):
    frame = PLAIN.with_columns(pl.col("x") / 10, version=pl.lit("1.2"))
    lines = frame.write_csv(separator=separator, decimal_comma=True).splitlines()
    lines = ["Données de mars", "", *lines[:9], separator * 4, *lines[9:], ""]
    (tmp_path / "rows.csv").write_bytes(line_end.join(lines).encode(encoding))
    assert contents(tmp_path / "rows.csv", ignore=["version"]) == contents(frame)


def test_a_workbook_is_read_as_stored(tmp_path):
    frame, book = PLAIN.with_columns(x=(pl.col("x") * 1000).round() / 2**50), openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("March")):
        for row in (frame.columns, *frame.iter_rows()):
            sheet.append(row)
    book["March"]["C5"] = "=B5*2"
    book.save(path := tmp_path / "rows.xlsx")
    for ours, theirs in zip(read(path, sheet="Sheet").clients, read(frame).clients, strict=True):
        assert ours.features == pytest.approx(theirs.features, abs=1e-12)
    with pytest.raises(InputError, match="cell C5 holds a formula with no saved result"):
        read(path, sheet="March")
    assert read(path, sheet="March", ignore=["z"]).features == ("x",)
    with pytest.raises(InputError, match="name the sheet with --sheet"):
        read(path)


def test_a_code_page_is_named_and_replayed(tmp_path):
    frame = PLAIN.with_columns(pl.col("site").str.replace("s", "Клиника "))
    (path := tmp_path / "rows.csv").write_bytes(frame.write_csv().encode("cp1251"))
    with pytest.raises(InputError, match="name the encoding with --encoding"):
        read(path)
    with pytest.raises(InputError, match="unknown encoding 'cp9'"):
        read(path, encoding="cp9")
    first = calibrate(path, "site", "y", replays=9, encoding="cp1251", text=["z"])
    assert first.users[0] == "Клиника 0"
    again = calibration_behind(first.save(tmp_path / "game.toml")[0], {}, 600)
    assert again.ell.tolist() == first.ell.tolist()
    said = f"Taken as text, with a feature for each value: z ({PLAIN['z'].n_unique()} values)."
    assert said in [getattr(block, "text", "") for block in calibration_blocks(first)]


def test_the_command_names_a_client_who_is_lost():
    options = "--client site --label y --drop-empty --replays 9"
    done = run("calibrate", FOLDER / "lost-client.csv", *options.split())
    assert "not in the game: s3." in done.stdout
    assert "every row of 's3'" in done.stderr


def test_the_limit_on_features_counts_those_that_vary_and_stops_the_reading(monkeypatch):
    monkeypatch.setattr(reading, "MAX_FEATURES", 2)
    assert read(PLAIN.with_columns(a=1, b=2)).features == ("x", "z")
    for drop_empty in (False, True):
        with pytest.raises(LimitError, match="240 rows and over 2 features"):
            read(PLAIN.with_columns(a=pl.col("x") + 1, never_read=np.inf), drop_empty=drop_empty)


@pytest.mark.parametrize("separator", " ,\t")
def test_what_write_table_writes_is_named(separator, tmp_path):
    body = PLAIN.with_row_index(offset=1).write_csv(include_header=False)
    (tmp_path / "rows.txt").write_text(f'"site","x","z","y"\n{body}'.replace(",", separator))
    with pytest.raises(InputError, match=r"R's write\.table.*write\.csv"):
        read(tmp_path / "rows.txt")


def test_a_rising_x_is_no_saved_index(caplog):
    assert read(PLAIN.with_columns(x=IN_CLIENT * 5)).features == ("x", "z")
    assert not caplog.text


@pytest.mark.parametrize("names", [["BW", "NA", "ZA"], ["Asia", "Europe", "NA"]])
@pytest.mark.parametrize("drop_empty", [False, True])
def test_a_client_na_among_places_is_kept_and_named(names, drop_empty, caplog):
    assert [client.name for client in read(cycling(names, "site"), drop_empty=drop_empty).clients] == names
    assert "'NA' is taken as a real value" in caplog.text
    with pytest.raises(InputError, match="marks a missing value"):
        read(cycling([*names, "North America"], "site"))


@pytest.mark.parametrize("column", ["site", "y", "z"])
def test_a_word_that_is_dropped_as_missing_is_named(column, caplog):
    assert read(cycling(["walk", "NULL", "run"], column), drop_empty=True).dropped == 80
    assert f"drops the 80 row(s) with 'NULL' in column '{column}'" in caplog.text


@pytest.mark.parametrize("name", ["Total", "All"])
def test_a_total_for_each_day_is_no_client(name):
    days = PLAIN.with_columns(day=IN_CLIENT)
    totals = days.group_by("day").agg(pl.col("x", "z", "y").sum(), site=pl.lit(name))
    with pytest.raises(InputError, match=f"'{name}' looks like a row of totals"):
        read(pl.concat([days, totals], how="diagonal_relaxed"), ignore=["day"])


def test_a_firm_called_total_is_a_client(caplog):
    assert len(read(cycling(["Total", *(f"Firm {k}" for k in range(23))], "site")).clients) == 24
    assert "'Total' is taken as a client" in caplog.text


@pytest.mark.parametrize("code", [-999, 99, -9999])
def test_a_code_for_missing_values_is_named(code, caplog):
    read(cycling([code, code * 9 // 10, 1, 2]))
    assert not caplog.text
    assert read(cycling([code, 1, 2, 5])).features == ("x", "z")
    assert f"in column 'z', {code} is taken as a number" in caplog.text


def test_a_rare_client_na_and_a_third_answer_na_are_no_places():
    for frame in (with_cell(cycling(["BW", "ZA"], "site"), "site", "NA"), cycling(["yes", "no", "NA"], "y")):
        with pytest.raises(InputError, match="marks a missing value"):
            read(frame)


def by_client(frame, matrix):
    """The rows of `matrix` in the order in which the clients hold them."""
    return matrix[np.argsort(frame["site"].to_numpy(), kind="stable")]


def indicators(cells):
    return (cells.to_numpy()[:, None] == cells.unique().sort().to_numpy()).astype(float)


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        (["walk", "Null", "run"], "'Null' is taken as a real value"),
        (["Ca", "K", "Na"], "'Na' is taken as a real value"),
        (["OK", "NG", "NA"], "'NA' is taken as a real value"),
        (["fraud", "N/A", "N/A"], "'N/A' is taken as a real value"),
        (["18-25", "26-35", "36-45", "65+"], "4 values such as '18-25'"),
        (["[0.5,1.5)", "[1.5,2.5)", "[2.5,3.5]"], "3 values such as '[0.5,1.5)'"),
        (["tensor(0)", "tensor(1)", "tensor(2)"], "3 values such as 'tensor(0)'"),
        ([f"{number}th" for number in range(4, 34)], "30 values such as '10th'"),
        (["3G", "4G", "5G"], "3 values such as '3G'"),
        (["1 low", "2 medium", "3 high"], "3 values such as '1 low'"),
        (["EUW", "KR", "NA"], "'NA' is taken as a real value"),
        (["EU", "NA", "US"], "'NA' is taken as a real value"),
        (["Q1", "Q2", "Q3"], "3 values such as 'Q1'"),
        (["0", "1", "ND", "not taken", "ND"], "4 values such as '0'"),
        (["True", "False", "1", "0"], "each of '0', '1', 'False', 'True' is a category"),
        (["08:00", "12:00", "18:00"], "3 values such as '08:00' are taken as categories"),
        ([f"{hour:02}:00" for hour in range(24)], "24 values such as '00:00'"),
        (["12 months", "24 months", "36 months"], "3 values such as '12 months'"),
        (["2020-01-06", "2020-02-03", "2020-03-02"], "3 values such as '2020-01-06'"),
    ],
)
@pytest.mark.parametrize("drop_empty", [False, True])
def test_likely_categories_load_and_are_named(values, warning, drop_empty, caplog):
    frame = cycling(values)
    expected = indicators(frame["z"])
    features = np.vstack([client.features for client in read(frame, drop_empty=drop_empty).clients])
    standardised = (expected - expected.mean(axis=0)) / expected.std(axis=0)
    assert features[:, 1:-1] == pytest.approx(by_client(frame, standardised))
    samples = read(cycling(values, "y"), drop_empty=drop_empty)
    targets = np.vstack([client.targets for client in samples.clients])
    assert (targets == by_client(frame, expected[:, 1:] if expected.shape[1] == 2 else expected)).all()
    assert [warning in record.message for record in caplog.records] == [True, True]


def test_a_few_values_with_a_unit_are_levels_only_if_they_recur():
    with pytest.raises(InputError, match="a number with a unit"):
        read(cycling([f"{number} kg" for number in range(50, 60)]).head(20))


def test_an_x_that_numbers_the_rows_is_refused_and_one_that_only_rises_is_a_feature():
    with pytest.raises(InputError, match="saved index"):
        read(PLAIN.with_columns(X=COUNTER + 1))
    frame = PLAIN.with_columns(X=COUNTER**2)
    rising = frame["X"].to_numpy()
    features = np.vstack([client.features for client in read(frame).clients])
    assert features[:, 2] == pytest.approx(by_client(frame, (rising - rising.mean()) / rising.std()))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([1, 2, 3, 4, 5, 9], ["9"]),
        ([0, 1, 9], ["9"]),
        ([1, 2, 3, 8, 9], ["9"]),
        ([*range(18, 86), 98, 99], ["99"]),
        ([*range(20, 80), -1], ["-1"]),
        ([*range(0, 100_000, 500), -999], ["-999"]),
        ([*range(0, 5_000, 25), *[999] * 8], ["999"]),
        ([-3.5, 0.2, 12.1, 999.9], ["999.9"]),
        ([-999, 1, 2, 3, 999], ["-999", "999"]),
        ([*range(18, 80), 888, 999], ["999"]),
        ([*range(100, 250), 7777, 9999], ["9999"]),
        ([1, 2, 3, 4, 5, 77, 99], ["99"]),
        ([1, 2, 7, 9], ["9"]),
        ([*range(18, 80), -1, -9], ["-9"]),
        ([*range(5), -7, -8, -9], ["-9"]),
        ([0.5, 0.7, np.float32(999.9)], ["999.9"]),
        ([-9999.99, 0.5, 0.7, 0.8, 99999.9], ["-9999.99", "99999.9"]),
        ([*range(18, 80), 255], ["255"]),
        ([-32768, *range(18, 80), 32767], ["-32768", "32767"]),
        ([0, *range(1950, 2020)], ["0"]),
        ([1, 2, 3, 1e20], ["1e+20"]),
        ([1, 10, 100, 1000, 10000], []),
        ([0.99, 1.99, 4.99, 9.99], []),
        (range(-9, 10, 3), []),
        (range(-3, 10), []),
        (range(10), []),
        (range(101), []),
        ([-1, 0, 1], []),
        ([1, 3, 5, 7, 9], []),
        ([1, 4, 9], []),
        ([3, 6, 9], []),
        ([0, 99], []),
        ([29, 49, 99, 199], []),
        (range(-9, 9), []),
    ],
)
@pytest.mark.parametrize("column", ["z", "y"])
def test_a_code_near_a_columns_own_values_is_named(values, codes, column, caplog):
    assert read(cycling(map(float, values), column)).dropped == 0
    assert re.findall(r"', (\S+) is taken as a number", caplog.text) == codes


@pytest.mark.parametrize("form", ["%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_a_date_written_as_a_number_is_named(form, caplog):
    dates = [int(datetime.date(2020, month, 28).strftime(form)) for month in range(1, 13)]
    read(cycling([*dates, dates[0] + 13 * 10 ** (len(str(dates[0])) - 6)]))
    read(cycling([20201301, 20200101, 20200102]))
    read(cycling(dates), text=["z"])
    assert not caplog.text
    assert read(cycling(dates)).categories == {}
    assert f"in column 'z', {dates[0]} looks like a date" in caplog.text


@pytest.mark.parametrize(
    "form",
    [
        *(
            "Market {}",
            "Deck {}",
            "Junction {}",
            "{} Main St",
            "{} Market St",
            "{}AB",
            "v10.1.{}",
            "John 3:{}",
        ),
        *("-${}.50", "${}/hr", "CAD {}", "{},- €", "{}/min", "{}℃", "5.{} x10^9/L", "5h {}m", "01-20{}"),
        *("2021-W{}", "20{}Q2", "{}. Oktober 2020", '="{}"', "Decimal('{}.5')", "[{}.5]", "tensor({}.)"),
    ],
)
@pytest.mark.parametrize("column", ["z", "y"])
def test_any_other_text_whose_digits_vary_loads_and_is_named(form, column, caplog):
    frame = cycling([form.format(number) for number in range(10, 40)], column)
    declared = contents(frame, text=[column])
    assert not caplog.text
    assert contents(frame) == declared
    (message,) = caplog.messages
    assert f"column '{column}', the 30 values such as {form.format(10)!r} are taken as categories" in message


@pytest.mark.parametrize("column", ["y", "z"])
def test_several_marks_in_most_rows_do_not_make_numbers_classes(column):
    frame = cycling(["unknown", "0", "None", "1", "unknown", "4", "None"], column)
    with pytest.raises(InputError, match=f"marks a missing value.* --text {column}"):
        read(frame)
    assert contents(frame, drop_empty=True) == contents(frame.filter(pl.col(column).str.len_chars() == 1))


@pytest.mark.parametrize("mark", [".", "-", "unknown", "***"])
def test_a_common_mark_among_classes_is_named(mark, caplog):
    assert set(read(cycling(["yes", mark, "no", mark], "y")).classes) == {"yes", "no", mark}
    assert f"'{mark}' is taken as a class" in caplog.text


def test_the_classes_are_stated():
    calibration = calibrate(cycling(["yes", "no", "maybe"], "y"), "site", "y", replays=9)
    assert list(calibration.to_dict()["classes"]) == ["maybe", "no", "yes"]
    said = "The label has 3 classes: 'maybe', 'no', 'yes'."
    assert said in [getattr(block, "text", "") for block in calibration_blocks(calibration)]
    assert read(cycling([2, 10], "y")).classes == ("2", "10")
    assert read(cycling([0.5, 1, 2], "y")).classes == ()


@pytest.mark.parametrize("column", ["z", "y"])
def test_a_categorical_of_numbers_is_a_quantity_and_is_named(column, caplog):
    import pandas as pd

    frame = cycling(range(15), column)
    expected, in_pandas = contents(frame), pd.DataFrame(frame.to_dict(as_series=False))
    for data in (
        in_pandas.astype({column: "category"}),
        in_pandas.astype({column: str}).astype({column: "category"}),
        frame.with_columns(pl.col(column).cast(pl.String).cast(pl.Categorical)),
    ):
        caplog.clear()
        read(data, text=[column])
        assert not caplog.text
        assert contents(data) == expected
        assert f"column '{column}' is categorical" in caplog.text


def test_a_codes_companions_are_named_and_a_lone_outlier_is_not(caplog):
    read(PLAIN.with_columns(z=pl.when(COUNTER == 7).then(5000).otherwise(COUNTER % 50)))
    assert not caplog.text
    read(cycling([*range(18, 80), 777, 888, 999]))
    assert "999 is taken as a number, and so are 888, 777." in caplog.text


@pytest.mark.parametrize("form", ["%Y%m%d", "%d%m%Y", "%m%d%Y"])
@pytest.mark.parametrize("gap", [0, -1, 99991231])
def test_dates_written_as_numbers_are_named_beside_a_gap(form, gap, caplog):
    read(cycling([gap, *(int(datetime.date(2020, month, 28).strftime(form)) for month in range(1, 13))]))
    assert "looks like a date" in caplog.text


@pytest.mark.parametrize(
    "name", ["Mean", "Average", "s1 Total", "total_s1", "Site mean", "All sites", "小计"]
)
@pytest.mark.parametrize("rows", [3, 80])
def test_a_client_named_like_a_summary_is_named_however_many_rows_it_has(name, rows, caplog):
    frame = with_cell(PLAIN, "site", name, range(5, 5 + rows))
    declared = contents(frame, text=["site"])
    read(cycling(["All Saints", "Summit", "Meander", "Max"], "site"))
    assert not caplog.text
    assert contents(frame) == declared
    assert f"'{name}' is taken as a client" in caplog.text


@pytest.mark.parametrize("word", ["Mean", "All", "a Total"])
def test_a_summary_for_each_client_is_named_in_any_column(word, caplog):
    notes = pl.when(IN_CLIENT == 9).then(pl.lit(word)).otherwise("note")
    assert contents(cycling("ab", "note").with_columns(note=notes), ignore=["note"]) == contents(PLAIN)
    assert f"'{word}' looks like a row of totals" in caplog.text


@pytest.mark.parametrize("names", [["01", "1", "2"], ["s01", "s1", "s2"]])
def test_a_client_split_by_a_leading_zero_is_named(names, caplog):
    read(cycling(["1.05", "1.5", "101", "11"], "site"))
    assert not caplog.text
    assert len(read(cycling(names, "site")).clients) == 3
    assert "only in spelling" in caplog.text


def test_lengths_of_time_are_called_so_and_can_be_categories():
    import pandas as pd

    frame = cycling(datetime.timedelta(hours=hours) for hours in range(30))
    in_pandas = pd.DataFrame(frame.to_dict(as_series=False))
    with pytest.raises(InputError, match="'0 days 00:00:00', a date or a time"):
        read(in_pandas)
    assert read(frame, text=["z"]).categories == read(in_pandas, text=["z"]).categories == {"z": 30}


def test_samples_above_the_headings_are_named(tmp_path, caplog):
    headings, *lines = PLAIN.write_csv().splitlines()
    (path := tmp_path / "rows.csv").write_text(
        "\n".join(["Year,2020,,", "name,cm,kg,flag", headings, *lines])
    )
    assert contents(path) == contents(PLAIN)
    assert not caplog.text
    path.write_text("\n".join([*lines[:3], headings, *lines[3:]]))
    assert contents(path) == contents(PLAIN[3:])
    (message,) = caplog.messages
    assert "row 1: this looks like data, but is above the headings in row 4" in message


@pytest.mark.parametrize("name", ["y", "z"])
def test_none_among_numbers_is_named_when_it_is_dropped(name, caplog):
    read(cycling(["none", "1", "2"], name), drop_empty=True)
    assert f"with 'none' in column '{name}'" in caplog.text


def test_signs_are_categories_whichever_is_commonest():
    assert read(cycling(["+", "0", "0", "-"])).categories == {"z": 3}


def test_a_gap_code_as_a_client_is_named_also_as_a_float(caplog):
    read(cycling(["1.0", "2.0", "-999.0"], "site"))
    assert "'-999.0' is taken as a client" in caplog.text


@pytest.mark.parametrize("kind", ["Int64", "category"])
def test_long_ids_beside_a_gap_stay_apart(kind):
    frame = pd.DataFrame(PLAIN.to_dict(as_series=False))
    ids = ([10**17 + 1, 10**17 + 2, 2 * 10**17 + 1, None] * len(frame))[: len(frame)]
    frame["site"] = pd.Series(ids, dtype="Int64").astype(kind)
    assert {client.name for client in read(frame, drop_empty=True).clients} == set(map(str, ids[:3]))


def test_a_named_index_that_becomes_a_feature_is_named(caplog):
    frame = pd.DataFrame(PLAIN.to_dict(as_series=False))
    read(frame.set_index(pd.Index(1000 + 7 * np.arange(len(frame)), name="patient")))
    assert "its index 'patient' is taken as a feature" in caplog.text


@pytest.mark.parametrize("values", [["AF", "AF", "NA"], ["EU", "Non-EU", "NA"]])
def test_one_code_does_not_make_na_a_region_in_silence(values, caplog):
    read(cycling(values, "site"))
    assert "'NA' is taken as a real value" in caplog.text


@pytest.mark.parametrize("error", ["#SPILL!", "#NOM?", "#ZAHL!", "Err:502"])
def test_any_error_of_a_spreadsheet_is_a_missing_value(error):
    with pytest.raises(InputError, match="marks a missing value"):
        read(with_cell(PLAIN, "site", error))


@pytest.mark.parametrize(("headings", "files"), [("site,z,y", 12), ("\ufeffsite,z,y", 2), ("Site,Z,Y", 12)])
def test_joined_files_of_text_repeat_their_headings(tmp_path, headings, files):
    month = [headings, *(f"{site},{z},{y}" for site in "abc" for z in "uv" for y in ("yes", "no"))]
    (tmp_path / "months.csv").write_text("\n".join(month * files), "utf-8")
    with pytest.raises(InputError, match="the headings again"):
        read(tmp_path / "months.csv")


@pytest.mark.parametrize("heading", ["Unnamed: 0", "Unnamed..0", "Row.names"])
def test_a_saved_index_of_text_is_refused(heading):
    with pytest.raises(InputError, match="saved index"):
        read(cycling("abcdefg", heading))
