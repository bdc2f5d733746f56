"""One small game, and ways to write it to files."""

import pytest

import fedrevoke

HEADER = "user,d_max,epsilon,xi,ell,theta"
LINES = ["clinic-a,4000,1,0.2,2,0.2", "Zürich,1250.5,0.5,0.125,2,0.1", "007,3,0.25,0.1,1.5,1e-12"]
CSV = "\n".join([HEADER, *LINES, ""])
USERS = ["clinic-a", "Zürich", "007"]
VALUES = {
    "d_max": [4000, 1250.5, 3],
    "epsilon": [1, 0.5, 0.25],
    "xi": [0.2, 0.125, 0.1],
    "ell": [2, 2, 1.5],
    "theta": [0.2, 0.1, 1e-12],
}
ROWS = [["user", *VALUES], *map(list, zip(USERS, *VALUES.values(), strict=True))]


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def values_of(game):
    return {name: values.tolist() for name, values in game.parameters.items()}


def assert_is_sample(game, users=USERS):
    assert list(game.users) == users
    assert values_of(game) == {**VALUES, "d_min": [0] * 3, "count": [1] * 3}


def refusal(call, *arguments, **options):
    """The message of an input error, which must be fit for a terminal."""
    with pytest.raises(fedrevoke.InputError) as caught:
        call(*arguments, **options)
    message = str(caught.value)
    assert message.isprintable()
    return message
