"""Training and unlearning, against scikit-learn on its packaged data."""

import numpy as np
import pytest
from sklearn import datasets
from sklearn.linear_model import LogisticRegression, Ridge

from fedrevoke import InputError, SolverError
from fedrevoke.federated import federation as federations
from fedrevoke.federated.federation import L2, Client, Federation, Weighting
from fedrevoke.federated.losses import Kind
from fedrevoke.federated.training import Algorithm, Schedule, train, unlearn
from fedrevoke.intervals import Deadline, OutOfTimeError

DATA = {
    Kind.LOGISTIC: datasets.load_breast_cancer,
    Kind.SOFTMAX: datasets.load_wine,
    Kind.LINEAR: datasets.load_diabetes,
}


def federation(kind, weighting=Weighting.EQUAL):
    """Three unlike clients of unequal size, by the first feature."""
    raw, labels = DATA[kind](return_X_y=True)
    features = np.column_stack([(raw - raw.mean(axis=0)) / raw.std(axis=0), np.ones(len(raw))])
    labels = (labels - labels.mean()) / labels.std() if kind is Kind.LINEAR else labels
    targets = np.eye(3)[labels] if kind is Kind.SOFTMAX else labels[:, None] * 1.0
    parts = np.split(np.argsort(raw[:, 0]), [len(raw) // 6, len(raw) // 2])
    return Federation(
        [Client(str(k), features[rows], targets[rows], kind) for k, rows in enumerate(parts)], weighting
    )


def by_scikit_learn(clients, shares):
    features, targets = (
        np.vstack([getattr(client, name) for client in clients]) for name in ("features", "targets")
    )
    weights = np.concatenate(
        [np.full(len(c), share / len(c)) for c, share in zip(clients, shares, strict=True)]
    )
    if clients[0].kind is Kind.LINEAR:
        return Ridge(alpha=L2, fit_intercept=False).fit(features, targets[:, 0], weights).coef_[:, None]
    labels = targets.argmax(axis=1) if targets.shape[1] > 1 else targets[:, 0]
    model = LogisticRegression(C=1 / L2, fit_intercept=False, solver="newton-cg", tol=1e-12)
    return model.fit(features, labels, weights).coef_.T


@pytest.mark.parametrize("weighting", Weighting)
@pytest.mark.parametrize("kind", Kind)
def test_the_optimum(kind, weighting):
    whole = federation(kind, weighting)
    shares = whole.sizes / whole.sizes.sum() if weighting is Weighting.SIZE else [1 / 3] * 3
    assert whole.optimum() == pytest.approx(by_scikit_learn(whole.clients, shares), abs=1e-6)


@pytest.mark.parametrize("kind", Kind)
def test_unlearning_ends_at_the_retrained_model(kind):
    whole = federation(kind)
    kept = whole.sizes * [0, 0.5, 1]
    staying, training = unlearn(whole, kept, Schedule(tolerance=1e-8), np.random.default_rng(0))
    assert staying.sizes.tolist() == np.rint(kept[1:]).tolist()
    assert training.converged
    assert training.weights == pytest.approx(by_scikit_learn(staying.clients, [0.5, 0.5]), abs=2e-6)
    assert np.abs(training.weights - whole.optimum()).max() > 0.01


def test_keeping_everything_takes_no_round():
    whole = federation(Kind.LOGISTIC)
    assert unlearn(whole, whole.sizes, Schedule(), np.random.default_rng(0))[1].rounds == 0


@pytest.mark.parametrize("kind", Kind)
def test_fedavg_drifts_with_local_steps_and_scaffold_does_not(kind):
    whole = federation(kind)

    def outcome(algorithm, steps):
        training = train(whole, Schedule(algorithm, steps, tolerance=1e-6))
        return training.converged, np.linalg.norm(training.weights - whole.optimum())

    one, few, many = (outcome(Algorithm.FEDAVG, steps) for steps in (1, 5, 20))
    assert (one[0], few[0], many[0]) == (True, False, False)
    assert one[1] < 1e-4 < 10 * 1e-4 < few[1] < many[1]
    assert outcome(Algorithm.SCAFFOLD, 20) == (True, pytest.approx(0, abs=1e-4))


def test_the_noise_floor_is_what_sampling_does_to_a_gradient():
    client, random = federation(Kind.SOFTMAX).clients[2], np.random.default_rng(0)
    weights = random.normal(size=(14, 3)) / 5
    draws = (random.integers(len(client), size=len(client)) for _ in range(3_000))
    gradients = [
        Client("", client.features[rows], client.targets[rows], client.kind).gradient(weights)
        for rows in draws
    ]
    assert Federation([client]).noise_floors(weights) ** 2 == pytest.approx(
        np.var(gradients, axis=0).sum(), rel=0.05
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_label_that_is_pure_noise_has_an_optimum_too(seed):
    random, rows = np.random.default_rng(seed), 100_000
    clients = [
        Client(
            name,
            np.column_stack([random.normal(size=(rows, 5)), np.ones(rows)]),
            random.integers(2, size=(rows, 1)) * 1.0,
            Kind.LOGISTIC,
        )
        for name in "ab"
    ]
    features = np.vstack([client.features for client in clients])
    labels = np.concatenate([client.targets[:, 0] for client in clients])
    reference = LogisticRegression(
        C=1 / (L2 * len(labels)), fit_intercept=False, solver="newton-cholesky", tol=1e-12
    ).fit(features, labels)
    assert Federation(clients).optimum()[:, 0] == pytest.approx(reference.coef_[0], abs=1e-8)


def test_what_did_not_converge_is_no_optimum(monkeypatch):
    assert not train(federation(Kind.LOGISTIC), Schedule(max_rounds=3)).converged
    monkeypatch.setattr(federations, "_MAX_STEPS", 3)
    with pytest.raises(SolverError, match="did not converge"):
        federation(Kind.LOGISTIC).optimum().sum()


@pytest.mark.parametrize(
    ("shares", "message"), [([0, 0, 0], "No client keeps"), ([1, 1, 2], "between none and all")]
)
def test_a_revocation_that_makes_no_sense(shares, message):
    whole = federation(Kind.LINEAR)
    with pytest.raises(InputError, match=message):
        whole.remaining(whole.sizes * shares, np.random.default_rng(0))


@pytest.mark.parametrize("shape", [(5_000, 3), (3, 5_000)])
def test_smoothness_is_worked_in_blocks_that_see_the_deadline(shape):
    features = np.random.default_rng(0).normal(size=shape)
    client = Client("a", features, np.zeros((shape[0], 1)), Kind.LINEAR, l2=0.5)
    with pytest.raises(OutOfTimeError):
        client.smoothness(Deadline(1e-12))
    assert client.smoothness() == pytest.approx(np.linalg.norm(features, 2) ** 2 / shape[0] + 0.5)
