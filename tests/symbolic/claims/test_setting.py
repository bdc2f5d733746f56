import pytest

from fedrevoke import Claim, InputError
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.setting import Setting


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"holds": "x > __import__('os')"}, "not a function"),
        ({"holds": "x > "}, "not a comparison"),
        ({"holds": "x > 0", "assume": "x"}, "In assume"),
        ({"holds": "x > 0", "for_game": True}, "needs a game"),
        ({"best_response": "cots"}, "Did you mean 'cost'"),
        ({"equilibrium": "1/n"}, 'set users = "n"'),
        ({"equilibrium": "others(d)"}, "without d"),
        ({"equilibrium": ["d_2", 1]}, "without d"),
        ({"equilibrium": ["cost_3", 1]}, "names no user"),
        ({"equilibrium": 0, "identical": ["costs"]}, "Did you mean 'cost'"),
    ],
)
def test_a_claim_that_cannot_be_read_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Setting(Claim(**keys), Background(payoff_from("log(total(d)) - cost*d")))
