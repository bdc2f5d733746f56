import pytest

from fedrevoke.intervals import Deadline, Search, breadth_first

ROOTS = (1.3, 2.6)


def search(**options):
    def contract(box):
        return box if any(box[0] <= root <= box[1] for root in ROOTS) else None

    def split(box):
        middle = sum(box) / 2
        return None if box[1] - box[0] < 0.01 else [(box[0], middle), (middle, box[1])]

    return Search(contract, split, **options)


@pytest.mark.parametrize(
    ("options", "order"), [({}, [2.6, 1.3]), ({"priority": lambda box, _: box[0]}, [1.3, 2.6])]
)
def test_every_solution_is_in_a_leaf_in_the_order_asked_for(options, order):
    run = search(**options)
    assert [low for low, _ in run.leaves([(0, 4)])] == pytest.approx(order, abs=0.01)
    assert (run.is_exhausted, run.unproved, run.held) == (True, [], 2)


@pytest.mark.parametrize(
    "limit",
    [{"max_work": 7}, {"max_held": 3}, {"deadline": Deadline(1e-9)}, {"weight": lambda _: 9, "max_work": 20}],
)
def test_what_a_limit_leaves_is_accounted_for(limit):
    run = search(priority=breadth_first, **limit)
    left = [*run.leaves([(0, 4)]), *run.unproved]
    assert not run.is_exhausted
    assert all(any(low <= root <= high for low, high in left) for root in ROOTS)


def test_stopping_early_proves_nothing():
    run = search()
    next(run.leaves([(0, 4)]))
    assert not run.is_exhausted
