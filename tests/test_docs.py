"""Runs the manual's examples, and holds the output that it shows to the real one."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PRINT = re.compile(r"^(print\(.*?\))(?:  # (.*))?$", re.MULTILINE)
END = "<end of print>"
# Rounding errors differ between machines.
NOISE = re.compile(r"\b\d(\.\d)?e-(0[7-9]|[1-3]\d)\b")


def words(text):
    return " ".join(NOISE.sub("tiny", text).split())


def assert_prints_what_its_comments_show(block, folder):
    """Every print has a comment with its output, in which … stands for any text."""
    marked = f"import functools; print = functools.partial(print, end={END!r})\n{block}"
    result = subprocess.run([sys.executable, "-c", marked], cwd=folder, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr
    for (line, shown), printed in zip(PRINT.findall(block), result.stdout.split(END)[:-1], strict=True):
        assert shown.strip("… "), f"{line} does not show that it prints {printed}"
        pattern = ".*".join(re.escape(words(part)) for part in shown.split("…"))
        assert re.fullmatch(pattern, words(printed)), (line, printed)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
@pytest.mark.slow
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "toml" and block.startswith("# "):
            (tmp_path / block.split()[1]).write_text(block, "utf-8")
        elif language == "python":
            assert_prints_what_its_comments_show(block, tmp_path)
        elif language == "console":
            for command, *shown in map(
                str.splitlines, re.split(r"^\$ fedrevoke ", block, flags=re.MULTILINE)[1:]
            ):
                result = run(*shlex.split(command), cwd=tmp_path)
                assert result.returncode == 0, (command, result.stderr)
                for line in shown:
                    assert words(line.strip("…")) in words(result.stdout), command


@pytest.mark.slow
def test_the_readmes_table_of_commands(tmp_path):
    commands = re.findall(r"^\| `fedrevoke (.*?)` \|", PAGES[0].read_text("utf-8"), re.MULTILINE)
    assert commands[0] == "example"
    for command in commands:
        result = run(*shlex.split(command), cwd=tmp_path)
        assert (result.returncode, result.stderr) == (0, ""), command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([\w./-]+)', page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_picture_of_the_plane_is_drawn_by_its_script(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs" / "plane.py", tmp_path / "plane.png"], check=True)
    assert (tmp_path / "plane.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_of_what_takes_which_game_is_the_codes_own():
    table = runpy.run_path(str(ROOT / "docs" / "scopes.py"))["table"]()
    assert "| `sweep` |" in table
    assert table in (ROOT / "docs" / "payoffs.md").read_text("utf-8"), "Paste in what docs/scopes.py prints."
