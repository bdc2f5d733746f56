from tests.support import CASES, on_a_terminal, run

SLOW = ("solve", CASES / "verdicts" / "slow-kink.toml", "--json", "--time-limit", "5")


def test_a_long_solve_shows_its_progress_and_leaves_the_answer_clean():
    shown, answer = on_a_terminal(*SLOW)
    assert " steps, " in shown
    assert "2 s (limit 5)" in shown
    assert "1 s (limit 5)" not in shown
    assert answer.startswith("{")


def test_nothing_is_shown_elsewhere():
    assert "limit 5" not in run(*SLOW).stderr
