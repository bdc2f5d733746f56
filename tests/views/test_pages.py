from html.parser import HTMLParser

import pytest

import fedrevoke
from benchmarks.populations import diverse
from fedrevoke.views.report import write_report
from fedrevoke.views.solutions import solution_blocks
from fedrevoke.views.terminal import show
from tests.support import reference_game

NAMES = ["<script>alert(1)</script>", "[bold]$\\frac$ \x1b[2J 价"]
GAME = reference_game("homogeneous-three", users=NAMES)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_names_stay_text(tmp_path):
    write_report(fedrevoke.solve(GAME), "<b>game</b>", tmp_path / "r.html")
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert not page.tags & {"script", "link", "b"}
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"] * 2
    for part in (NAMES[0], "3 certified equilibria", "Nash gap", "formulations agree", "IPOPT", "pyomo"):
        assert part in page.text


def test_a_large_games_report_stays_small(tmp_path):
    write_report(fedrevoke.solve(fedrevoke.Game(**diverse(100_000))), "large", tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 200_000


def test_the_terminal_obeys_nothing_in_a_name(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "160")
    show(solution_blocks(fedrevoke.solve(GAME, "aggregate")))
    out = capsys.readouterr().out
    assert "[bold]" in out
    assert "\x1b" not in out
    assert "the best is #3" in out


@pytest.mark.parametrize(
    ("game", "options", "phrase"),
    [
        (reference_game("tangent"), {}, "degenerate"),
        (reference_game("homogeneous-three", theta=0, xi=0.8), {}, "continuum"),
        (reference_game("no-pure"), {"revocation": "all-or-nothing"}, "certified mixed"),
        (reference_game("several-5-users-6"), {}, "All equilibria"),
        (fedrevoke.Game(**diverse(3_000)), {}, "10 of 3,000 rows"),
    ],
)
def test_the_terminal_says_what_is_special(game, options, phrase, capsys):
    show(solution_blocks(fedrevoke.solve(game, **options)))
    assert phrase in capsys.readouterr().out
