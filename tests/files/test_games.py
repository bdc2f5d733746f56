import os
import subprocess
import sys

import polars as pl
import pytest
import sympy

from fedrevoke import FormulaError, LimitError, errors, load
from fedrevoke.files import documents
from fedrevoke.files.games import read_theory
from tests.files.samples import CSV, USERS, VALUES, assert_is_sample, refusal, values_of, written
from tests.support import CASES

INLINE = f"users = {USERS}\n\n[parameters]\n" + "".join(f"{k} = {v}\n" for k, v in VALUES.items())
CUSTOM = 'payoff = "a*d - B*d^2"\nusers = 2\n[parameters]\nd_max = 1\na = [1, 2]\nB = 3\n'


@pytest.fixture
def toml(tmp_path):
    written(tmp_path / "users.csv", CSV)
    return lambda content: written(tmp_path / "game.toml", content)


@pytest.mark.parametrize(
    "content",
    [
        INLINE,
        INLINE.encode("utf-8-sig"),
        INLINE.encode("utf-16"),
        INLINE.replace("\n", "\r"),
        "format = 1\n" + INLINE + '[[claim]]\nanything = "goes"\n',
        'users = "users.csv"',
        "users = '.\\users.csv'",
        '# Клиники\nusers = "users.csv"'.encode("cp1251"),
    ],
)
def test_a_toml_file_gives_the_clean_game(toml, content):
    assert_is_sample(load(toml(content)))


def test_names_that_python_and_sympy_reserve_are_parameters():
    game = load(CASES / "payoffs" / "duopoly-negative-bounds.toml")
    assert [values_of(game)[name] for name in ("N", "lambda", "E", "d_min")] == [
        [v, v] for v in (20, 4, 1, -10)
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('payof = "d"', "line 1: unknown key 'payof'. Did you mean 'payoff'?"),
        ("users = 2\n[parameter]\nxi = 1", "line 2: unknown key 'parameter'. Did you mean 'parameters'?"),
        (
            'users = "users.csv"\nd_min = 1',
            "line 2: unknown key 'd_min'. Put it below the line [parameters].",
        ),
        (INLINE + 'payoff = "d"', "line 9: payoff is not a parameter. Move it to the top"),
        (INLINE + '[[claim]]\npayoff = "d"', "payoff is inside a [[claim]]"),
        (INLINE + "[[claim]]\nd_min = 1", "d_min is inside a [[claim]]"),
        (INLINE + "dmin = 1", "line 9: The payoff has no parameter 'dmin'. Did you mean 'd_min'?"),
        (INLINE + '"\\u001b[2J" = 1', "no parameter '\\x1b[2J'"),
        (INLINE + "xi = 1", "line 9: 'xi = 1' is given twice"),
        (INLINE + "d_min = 0,5", "line 9: 'd_min = 0,5' is not valid TOML"),
        (INLINE + "d_min = .5", "a digit on each side"),
        (INLINE + "d_min = true", "line 9: d_min is True; it must be a number"),
        (INLINE + "d_min = 2024-01-01", "line 9: d_min is datetime"),
        (INLINE + "d_min = [0, 0]", "line 9: d_min has 2 values but there are 3 users"),
        (INLINE + "d_min = 1" + "0" * 400, "line 9: d_min is 1000"),
        (INLINE + "d_min = " + "[" * 5000, "nested too deeply"),
        (INLINE.replace("0.125", "nan"), "line 6: xi of user 2 is nan"),
        (INLINE.replace("007", "clinic-a"), "line 1: The user 'clinic-a' is given twice"),
        (INLINE.encode("cp1252"), "line 1: the text is not UTF-8"),
        (CUSTOM.replace("a*d", "c*d"), "line 1: At character 1 of the formula"),
        (CUSTOM.replace("a*d", "a*/d"), "line 1: At character 3"),
        (CUSTOM.replace("d_max = 1\n", ""), "d_max is missing"),
        ('payoff = "d"\nusers = 0\n[parameters]\nd_max = 1', "line 2: The game has no users"),
        ('payoff = "power-lw"\nusers = "users.csv"', "Did you mean 'power-law'?"),
        (
            'users = "users.csv"\n[parameters]\ntheta = 1',
            "line 3: theta is set both here and in column 'theta'",
        ),
        ("users = 2.5", "users is 2.5; it must be"),
        ("users = true", "users is True; it must be"),
        ("users = [[1]]", "users is [[1]]; it must be"),
        ("[claim]\nid = 1", "[[claim]]"),
        ("payoff = “d”", "straight quotes"),
        ('users = "data\\table.csv"', "Write paths with /"),
        ('users = "https://example.invalid/users.csv"', "local file"),
        ("users = '\\\\server\\users.csv'", "local file"),
        ('users = "users.csv"\nencoding = "rot13"', "unknown encoding 'rot13'"),
        ('users = 2\nsheet = "a"', "users names none"),
        ("format = 2\nnew_key = 1", "is in format 2, and this release reads up to 1"),
        ('format = "1"', "must be a whole number"),
        ("# nothing", "sets nothing"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_a_bad_toml_file_is_refused_with_its_place_and_cause(toml, content, cause):
    path = toml(content)
    message = refusal(load, path)
    assert message.startswith(str(path))
    assert cause in message


def test_a_named_encoding_settles_the_code_page(toml, tmp_path):
    written(tmp_path / "users.csv", CSV.replace("Zürich", "Москва").encode("cp1251"))
    assert_is_sample(load(toml('users = "users.csv"\nencoding = "cp1251"')), ["clinic-a", "Москва", "007"])


def test_a_toml_file_adds_to_its_table(toml):
    game = load(toml('payoff = "xi*d - k*d^2"\nusers = "users.csv"\n[parameters]\nk = [1, 2, 3]'))
    assert values_of(game) == {**VALUES, "k": [1, 2, 3], "d_min": [0] * 3, "count": [1] * 3}


def test_another_payoff_excuses_only_the_parameters_of_the_old_one(toml):
    a, d = sympy.symbols("a d")
    assert set(load(toml(CUSTOM), payoff=a * d).parameters) == {"a", "d_max", "d_min", "count"}
    assert "no parameter 'typo'" in refusal(load, toml(CUSTOM + "typo = 1"), payoff="a*d")
    assert "no parameter 'B'" in refusal(load, toml(CUSTOM), payoff="a*d", parameters={"B": 1})
    with pytest.raises(FormulaError, match="unknown name 'z'"):
        load(toml(CUSTOM), payoff="z*d")


def test_parameters_override_the_file(toml, tmp_path):
    assert values_of(load(toml(CUSTOM), parameters={"a": 5}))["a"] == [5, 5]
    path = written(tmp_path / "users.csv", CSV.replace("0.125", "unknown"))
    assert_is_sample(load(path, parameters={"xi": VALUES["xi"]}))
    assert refusal(load, path, parameters={"xi": -1}) == "xi is -1; it must be 0 or more."


@pytest.mark.parametrize("change", [{"payoff": "B*d"}, {"parameters": {"a": 1}}])
def test_the_number_of_users_outlives_the_list_that_gave_it(toml, change):
    assert len(load(toml(CUSTOM.replace("users = 2", "")), **change)) == 2


def test_a_theory_needs_no_game(toml):
    theory = read_theory(toml('payoff = "a*d"\n[[claim]]\nid = "x"\n[[claim]]\nid = "y"'))
    assert (theory.payoff.text, theory.claims, theory.game) == ("a*d", ({"id": "x"}, {"id": "y"}), None)
    assert_is_sample(read_theory(toml(INLINE)).game)
    assert_is_sample(read_theory(toml("").with_name("users.csv")).game)


def test_source_paths(toml, tmp_path):
    table = tmp_path / "users.csv"
    assert load(table).sources == (table,)
    assert load(toml(INLINE)).sources == (tmp_path / "game.toml",)
    assert load(toml('users = "users.csv"')).sources == (tmp_path / "game.toml", table)


def test_parquet(tmp_path, monkeypatch):
    path, frame = tmp_path / "users[1].parquet", pl.DataFrame({"Name": USERS, **VALUES}, strict=False)

    def saved(**columns):
        with path.open("wb") as file:
            frame.with_columns(**columns).write_parquet(file)
        return path

    assert_is_sample(load(saved(extra=pl.lit([1]))))
    assert "row 2, column xi: the value is empty" in refusal(load, saved(xi=pl.Series([1, None, 1])))
    assert "row 1, column xi: the value is 'True'" in refusal(load, saved(xi=pl.lit(True)))
    assert "damaged" in refusal(load, written(path, saved().read_bytes()[:-20]))
    pl.DataFrame({"other": [1]}).write_parquet(tmp_path / "other.parquet")
    assert "theta and xi are missing (found 'other')" in refusal(load, tmp_path / "other.parquet")
    monkeypatch.setattr(errors, "MAX_ROWS", 2)
    with pytest.raises(LimitError, match="parquet has more rows"):
        load(saved())


def test_paths_are_local_and_literal(tmp_path):
    written(tmp_path / "users1.csv", CSV.replace("4000", "1"))
    assert "no such file. Did you mean 'users1.csv'?" in refusal(load, tmp_path / "users*.csv")
    assert_is_sample(load(written(tmp_path / "users[1].CSV", CSV)))
    assert "is a folder" in refusal(load, tmp_path)
    assert "does not exist" in refusal(load, tmp_path / "nowhere" / "users.csv")
    assert "is a URL" in refusal(load, "https://example.invalid/users.csv")
    assert "JSON holds results" in refusal(load, written(tmp_path / "users.json", "{}"))
    assert "not by int" in refusal(load, 3)
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe.csv")
        assert "is a pipe" in refusal(load, tmp_path / "pipe.csv")


def test_toml_size_limit(toml):
    with pytest.raises(LimitError, match="the limit is 5 MB"):
        load(toml(INLINE + " " * documents.MAX_BYTES))


def test_only_the_readers_in_use_are_imported(toml, tmp_path):
    script = (
        "import sys, fedrevoke\n"
        "for path in sys.argv[1:]:\n"
        "    fedrevoke.load(path), fedrevoke.save\n"
        "    print(sorted({'polars', 'fastexcel', 'xlsxwriter', 'pandas', 'pyomo'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, toml(INLINE), tmp_path / "users.csv"]
    assert subprocess.check_output(command, text=True).splitlines() == ["[]", "['polars']"]
