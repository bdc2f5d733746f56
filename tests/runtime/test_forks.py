import pickle

import pyomo.core as pyo
import pytest

import fedrevoke
from tests.support import EXAMPLES, program

WORK = f"""
import json, multiprocessing, polars

def work(suffix):
    import fedrevoke
    game = fedrevoke.load({str(EXAMPLES / "ten-users.csv")!r})
    solution = fedrevoke.solve(game, "aggregate")
    fedrevoke.save(solution, f"result.{{suffix}}")
    swept = fedrevoke.sweep(game, scale={{"theta": [1, 1.01]}}, jobs=2)
    try:
        fedrevoke.load("absent.csv")
    except fedrevoke.InputError as error:
        return solution.to_frame().height, swept.table["equilibria"], str(error)

polars.read_csv({str(EXAMPLES / "ten-users.csv")!r}).group_by("user").len()
"""
POOL = """
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(json.dumps(pool.map(work, ["csv", "parquet"])))
"""


@pytest.mark.parametrize("before", ["work('xlsx')", ""], ids=["used first", "imported after the fork"])
def test_a_forked_pool_loads_saves_and_sweeps(before, tmp_path):
    for height, equilibria, error in program(WORK + before + POOL, tmp_path):
        assert (height, equilibria) == (30, [3] * 6)
        assert "absent.csv" in error
    assert (tmp_path / "result.csv").read_text().count("\n") == 31
    assert (tmp_path / "result.parquet").read_bytes().startswith(b"PAR1")


@pytest.mark.parametrize("name", ["clinics", "threshold", "ring", "tullock"])
@pytest.mark.parametrize("build", [fedrevoke.gap_model, fedrevoke.kkt_model])
def test_pyomo_models_can_be_pickled(build, name):
    def written(model):
        kinds = (pyo.Constraint, pyo.Objective)
        return [str(part.expr) for part in model.component_data_objects(kinds)]

    model = build(fedrevoke.load(EXAMPLES / f"{name}.toml"))
    assert written(pickle.loads(pickle.dumps(model))) == written(model) != []


def test_a_forked_child_uses_games_and_frames_that_polars_holds_in_chunks(tmp_path):
    rows = "".join(f"u{k},{1 + k / 20_000},1,1e-6,1,0\n" for k in range(20_000))
    (tmp_path / "game.csv").write_text("user,d_max,epsilon,xi,ell,theta\n" + rows)
    text = """
        import json, multiprocessing, polars, fedrevoke
        game = fedrevoke.load("game.csv")
        frame = polars.concat([polars.DataFrame({"user": name, "d_max": 2.0}) for name in "ab"])

        def work():
            solution = fedrevoke.solve(game)
            fedrevoke.save(solution, "result.csv")
            return solution, fedrevoke.Game(frame, payoff="d")

        with multiprocessing.get_context("fork").Pool(1) as pool:
            solution, small = pool.apply_async(work).get(100)
        print(json.dumps([solution.game.users[-1], list(small.users)]))
    """
    assert program(text, tmp_path) == ["u19999", ["a", "b"]]
