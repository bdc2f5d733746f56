import csv
import gzip
import io
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedrevoke import InputError, LimitError, errors, load
from fedrevoke.tables import delimited
from tests.files.samples import CSV, HEADER, LINES, assert_is_sample, refusal, values_of, written

EUROPEAN = CSV.replace(",", ";").replace(".", ",")


def each_line(change, text=CSV):
    return "".join(change(line) + "\n" for line in text.splitlines())


SAME = {
    "clean": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    **{name: CSV.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "unicode text": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decomposed accents": unicodedata.normalize("NFD", CSV),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "mac line ends": CSV.replace("\n", "\r"),
    "mixed line ends": CSV.replace("\n", "\r", 1).replace("\n", "\r\n", 1),
    "no last line end": CSV.rstrip(),
    "dos end mark": CSV + "\x1a",
    "blank rows": "\n" + CSV.replace("\n", "\n\n  \n,,,,,\n"),
    "title": 'Clinics, 2025\n"by ""us""\nand them"\ntheta,varies\n\n' + CSV,
    "stated separator": "sep=;\n" + EUROPEAN,
    "semicolons": CSV.replace(",", ";"),
    "bars": CSV.replace(",", "|"),
    "decimal commas": "v1.2\n" + EUROPEAN,
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(";", '","') + '"', EUROPEAN),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "padded quotes": each_line(lambda line: ' "' + line.replace(",", '" , "') + '" '),
    "spaces": CSV.replace(",", " , "),
    "thousands commas": CSV.replace("4000", '"4,000"').replace("1250.5", '"1,250.5"'),
    "thousands points": EUROPEAN.replace("4000", "4.000").replace("1250,5", "1.250,5"),
    "thousands spaces": EUROPEAN.replace("4000", "4\u00a0000").replace("1250,5", "1\u202f250,5"),
    "swiss thousands": CSV.replace("4000", "4’000"),
    "full-width digits": CSV.replace("4000", "４０００"),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "trailing separators": each_line(lambda line: line + ","),
    "trailing separators in data": "\n".join([HEADER, *(line + ",," for line in LINES)]),
    "sparse notes": f'{HEADER},notes\n{LINES[0]},"a, b"\n{LINES[1]},\n{LINES[2]},\n',
    "notes with quotes": f'{HEADER},notes\n{LINES[0]},5" disk\n{LINES[1]},"a\nb"\n{LINES[2]},3" disk\n',
    "heading merged over two rows": CSV.replace(HEADER, "user,Data,,Costs,,\n,d_max,epsilon,xi,ell,theta"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_gives_the_clean_game(tmp_path, content):
    assert_is_sample(load(written(tmp_path / "users.csv", content)))


REFUSED = {
    "empty cell": (CSV.replace("0.125", ""), "row 3, column xi: the value is empty"),
    "negative": (CSV.replace("0.125", "-1"), "row 3, column xi: the value is -1; it must be 0 or more"),
    "nan": (CSV.replace("0.125", "NaN"), "row 3, column xi: the value is nan"),
    "overflow": (CSV.replace("0.125", "1e999"), "row 3, column xi: the value is inf"),
    "word": (CSV.replace("0.125", "n/a"), "row 3, column xi: the value is 'n/a'"),
    "percent": (CSV.replace("0.125", "12.5%"), "percent sign"),
    "superscript": (CSV.replace("4000", "10²"), "'10²'"),
    "date": (CSV.replace("4000", "1.2.2024"), "'1.2.2024'"),
    "bad grouping": (CSV.replace("4000", '"4,00,0"'), "'4,00,0'"),
    "two numbers": (CSV.replace("4000", "4 5"), "'4 5'"),
    "error cell": (CSV.replace("4000", "#DIV/0!"), "formula or error"),
    "comma two ways": (CSV.replace("4000", '"4,000"'), "row 2, column d_max: the value is '4,000', where"),
    "point two ways": (EUROPEAN.replace("4000", "4.000"), "Write it as 4000 or as 4."),
    "nothing shows the mark": ("d_max;epsilon;xi;ell;theta\n1.125;1;1;1;1\n", "1125 or as 1.1250"),
    "short row": (f"{HEADER},age\n{LINES[0]},1\nb,1,1,1,1,30\n", "row 3: the row 'b,1,1,1,1,30' has 6 cells"),
    "long row": (CSV.replace("4000", "4,000"), "row 2: the row 'clinic-a,4,000,1,0.2,2,0.2' has 7 cells"),
    "long row, empty note": (f"{HEADER},note\n{LINES[0]},\nb,1,5,1,1,1,1,\n", "row 3: the row"),
    "slip into an unnamed column": (f"{HEADER},\n{LINES[0]}\nb,1,5,1,1,1,1\n", "first row of data has 6"),
    "slip in the first row": (f"{HEADER},\nb,1,5,1,1,1,1\n{LINES[0]}\n", "first row of data has 7"),
    "open quote": (CSV.replace("Zürich", '"Zürich'), "row 3: a quotation mark is unmatched"),
    "swallowed row": (CSV.replace("clinic-a", '"a').replace("Zürich", 'b"'), "row 2: a quotation mark opens"),
    "rows counted past blanks": ("Title\n\n" + CSV.replace("\n007,3", "\n\n007,-3"), "row 7, column d_max"),
    "rows and lines differ": (CSV.replace("clinic-a", '"a\nb"').replace(",3,", ",0,"), "row 4 (line 5),"),
    "user twice": (
        CSV.replace("007", " clinic-a"),
        "row 4, column user: the value 'clinic-a' is given twice",
    ),
    "nameless user": (CSV.replace("007", ""), "row 4, column user: the value is empty"),
    "totals": (CSV + "Total:,1,1,1,1,1\n", "row 5: 'Total:' looks like a row of totals"),
    "sorted headings": ("\n".join([LINES[0], HEADER, LINES[1]]), "row 1: there is data above the headings"),
    "repeated headings": (CSV + CSV, "row 5, column d_max: the value is 'd_max'"),
    "no headings": ("\n".join(LINES), "no row of headings"),
    "no users": (HEADER, "there are no users"),
    "only blank rows": (HEADER + "\n\n,,,,,\n", "there are no users"),
    "only spaces": (" \n", "holds no text"),
    "empty": ("", "is empty"),
    "binary": (bytes(range(256)), "not a text file"),
    "compressed": (gzip.compress(CSV.encode()), "Unpack it"),
    "cut utf-16": (CSV.encode("utf-16")[:-1], "not valid utf-16"),
    "greek code page": (CSV.replace("theta", "θ").replace("ü", "u").encode("cp1253"), "heading is not UTF-8"),
    "utf-8 with a stray byte": (CSV.encode().replace(b"007", b"\xe9"), "not UTF-8"),
    **{
        page: (CSV.replace("Zürich", name).encode(page), "row 3, column user: the value is not UTF-8")
        for page, name in (("cp1251", "Москва"), ("gbk", "京"), ("cp932", "東京"), ("cp1250", "Łódź"))
    },
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_file_is_refused_with_its_place_and_cause(tmp_path, content, cause):
    path = written(tmp_path / "users.csv", content)
    message = refusal(load, path)
    assert message.startswith(str(path))
    assert cause in message


@pytest.mark.parametrize(
    ("row", "d_max"),
    [("1,125;0,5", 1.125), ("1.125;0.5", 1.125), ("1.234.567;1", 1234567), ("1 125;1", 1125)],
)
def test_other_cells_settle_the_decimal_mark(tmp_path, row, d_max):
    game = load(written(tmp_path / "users.csv", f"d_max;xi\n{row}\n"), payoff="xi*d")
    assert game.d_max.tolist() == [d_max]


def test_names_stay_as_typed(tmp_path):
    names = ["007", "NA", "null", "1e3", "1.50", "true", "a,b", 'say "hi"', "#1", "'t Hooft", "a\nb"]
    text = io.StringIO()
    csv.writer(text).writerows([["user", "d_max"], *([name, 1] for name in names)])
    assert list(load(written(tmp_path / "users.csv", text.getvalue()), payoff="d").users) == names


def test_a_guessed_code_page_is_announced_only_when_a_name_depends_on_it(tmp_path, caplog):
    load(written(tmp_path / "users.csv", ("Клиники\n" + CSV.replace("ü", "u")).encode("cp1251")))
    assert not caplog.text
    load(written(tmp_path / "users.csv", CSV.encode("cp1252")))
    assert "'Zürich' were read as Windows-1252" in caplog.text


def test_an_unlabelled_sum_is_announced(tmp_path, caplog):
    load(written(tmp_path / "users.csv", "d_max,xi\n1,0.5\n2,0.25\n3,0.5\n"), payoff="xi*d")
    assert not caplog.text
    load(written(tmp_path / "users.csv", "d_max,xi\n1,0.5\n2,0.25\n3,0.75\n"), payoff="xi*d")
    assert "row 4: this looks like a summary" in caplog.text


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        (b"x;1.000\n", "could mark thousands"),
        ("Москва;1\n".encode("cp1251"), "not UTF-8"),
        (b"x\n", "1 cell"),
    ],
)
def test_faults_far_below_the_top_are_found(tmp_path, tail, cause):
    rows = "".join(f"{'u' * 50}.{row};0,5\n" for row in range(20_000))
    message = refusal(load, written(tmp_path / "u.csv", f"user;d_max\n{rows}".encode() + tail), payoff="d")
    assert "row 20002" in message
    assert cause in message


@pytest.mark.parametrize("name", ["clean", "decimal commas", "all quoted", "blank rows", "sparse notes"])
def test_common_files_stay_off_the_slow_path(tmp_path, monkeypatch, name):
    monkeypatch.delattr(delimited, "_read_irregular")
    assert_is_sample(load(written(tmp_path / "users.csv", SAME[name])))


@pytest.mark.parametrize("line_end", ["\n", "\r"])
def test_too_many_rows_are_refused_before_parsing(tmp_path, monkeypatch, line_end):
    monkeypatch.setattr(errors, "MAX_ROWS", 1000)
    path = written(tmp_path / "users.csv", ("d_max" + line_end) + ("1" + line_end) * 1000)
    assert len(load(path, payoff="d")) == 1000
    monkeypatch.delattr(delimited, "_parse")
    with pytest.raises(LimitError, match="limit of 1,000"):
        load(written(path, ("d_max" + line_end) + ("1" + line_end) * 2000), payoff="d")


def outcome(path):
    try:
        game = load(path, payoff="xi*d")
    except InputError:
        return None
    return list(game.users), values_of(game)


EDITS = st.tuples(
    st.integers(0, 60), st.sampled_from(["", *'",;.\n\r 0x', '""', '","', "\r\n"]), st.booleans()
)


@settings(max_examples=200)
@given(st.sampled_from(",;"), st.lists(EDITS, min_size=1, max_size=3))
def test_both_readers_agree_on_damaged_files(tmp_path_factory, separator, edits):
    body = 'a,1.5,2,"x"\n"b",30,0.25,\n"c,d",4000,"1",y\n'
    if separator == ";":
        body = body.replace(",", ";").replace(".", ",")
    for at, text, overwrite in edits:
        at %= len(body)
        body = body[:at] + text + body[at + overwrite :]
    heading = "user,d_max,xi,note\n".replace(",", separator)
    path = written(tmp_path_factory.getbasetemp() / "damaged.csv", heading + body)
    quick = outcome(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_read_regular", lambda *_: None)
        assert outcome(path) == quick
