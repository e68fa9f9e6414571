from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.tree import DecisionTreeRegressor

from gustcast.cases import Cases
from gustcast.methods.qrf import forest_features, predict
from gustcast.registry import Model
from gustcast.registry.plain_arrays import dump_arrays
from training.methods.base import Context
from training.methods.qrf import TRAINER, QrfSettings, fit, grow
from training.methods.qrf.importance import error_increase
from training.methods.qrf.tree import LEAF

GROWERS = ("numba", "sklearn")


def heated_cases(count, *, seed=0, heat_unit=1.0):
    """Synthetic. The gust depends on the ensemble mean and `heat_mean`, and not on `noise_mean`."""
    rng = np.random.default_rng(seed)
    wind, heat, noise = rng.gamma(4, 2.5, count), *rng.normal(size=(2, count))
    return Cases.build(
        station="a",
        lead_time=6,
        ensemble=np.abs(wind[:, None] + rng.normal(size=(count, 6))),
        obs=np.abs(5 + wind + 2 * heat + rng.normal(size=count)),
        predictors={"heat_mean": heat * heat_unit, "noise_mean": noise.round(1)},
    )


def model_file(cases, *, seed=0, **settings):
    context = Context(settings=QrfSettings(**settings), seed=seed, validation=np.zeros(len(cases), bool))
    return dump_arrays(fit(cases, context).model)


def fitted(cases, **settings):
    return Model.from_bytes(model_file(cases, **settings), "joblib")


def grown(cases, **settings):
    return list(grow(forest_features(cases), cases.obs, QrfSettings(**settings), 0))


def cases_by_node(tree, features):
    """(nodes, n): which cases pass through each node."""
    inside = np.ones((len(tree.right), len(features)), dtype=bool)
    for node in np.flatnonzero(tree.right != LEAF):
        left = features[:, tree.feature[node]].astype(float) <= tree.threshold[node]
        inside[node + 1], inside[tree.right[node]] = inside[node] & left, inside[node] & ~left
    return inside


def leaves_of(tree, features):
    return (cases_by_node(tree, features) & (tree.right == LEAF)[:, None]).argmax(axis=0)


def meinshausen_cdf(trees, cases, new):
    """At the training observations."""
    weights = np.zeros((len(new), len(cases)))
    for tree, _ in trees:
        together = leaves_of(tree, forest_features(new))[:, None] == leaves_of(tree, forest_features(cases))
        weights += together / together.sum(axis=1, keepdims=True) / len(trees)
    return weights @ (cases.obs[:, None] <= cases.obs)


def squared_error(obs, weights, groups):
    means = [np.average(obs[groups == group], weights=weights[groups == group]) for group in groups]
    return np.sum(weights * (obs - means) ** 2)


@pytest.mark.parametrize("seed", range(12))
def test_every_split_is_as_good_as_scikit_learns_with_ties_and_weights(seed):
    rng = np.random.default_rng(seed)
    count, max_depth, min_node_size = rng.integers(5, 70), rng.choice([3, 20]), rng.choice([1, 5])
    features = np.column_stack(
        [rng.integers(levels, size=count) for levels in (1, 2, 3, 6, 1000)[: 2 + seed % 4]]
    )
    features, obs = features.astype(np.float32), rng.integers(2 + seed, size=count).astype(float)
    settings = QrfSettings(trees=1, predictor_ratio=1, max_depth=max_depth, min_node_size=min_node_size)
    [(tree, draws)] = grow(features, obs, settings, seed)
    inside, depth = cases_by_node(tree, features) & (draws > 0), {0: 0}

    for node, rows in enumerate(inside):
        stump = DecisionTreeRegressor(max_depth=1, min_samples_split=min_node_size + 1)
        stump.fit(features[rows], obs[rows], sample_weight=draws[rows])
        assert tree.mean[node] == pytest.approx(stump.tree_.value[0].item())
        assert (tree.right[node] == LEAF) == (stump.get_depth() == 0 or depth[node] == max_depth)
        if tree.right[node] != LEAF:
            depth[node + 1] = depth[tree.right[node]] = depth[node] + 1
            ours = squared_error(obs[rows], draws[rows], inside[node + 1][rows])
            assert ours == pytest.approx(squared_error(obs[rows], draws[rows], stump.apply(features[rows])))


def test_without_ties_the_tree_is_scikit_learns():
    cases = heated_cases(600)
    features = forest_features(cases)
    [(tree, draws)] = grown(cases, trees=1, predictor_ratio=1, min_node_size=60)
    learner = DecisionTreeRegressor(min_samples_split=61, random_state=0)
    theirs = learner.fit(features, cases.obs, sample_weight=draws).tree_
    splits = tree.right != LEAF
    assert splits.sum() > 5
    np.testing.assert_array_equal(tree.right, theirs.children_right)
    np.testing.assert_array_equal(tree.feature[splits], theirs.feature[splits])
    np.testing.assert_array_equal(tree.threshold[splits], theirs.threshold[splits])


def test_both_growers_draw_features_alike_when_some_are_constant():
    rng = np.random.default_rng(0)
    obs = rng.normal(size=40)
    features = np.column_stack([obs, rng.normal(size=40), np.zeros((40, 4))]).astype(np.float32)
    # The best feature is among the first two drawn, or else comes before the other one that varies.
    expected = 1 / 3 + (4 / 6 * 3 / 5) / 2
    for grower in GROWERS:
        settings = QrfSettings(trees=800, predictor_ratio=0.34, max_depth=1, grower=grower)
        roots = [(tree.feature[0], len(tree.right)) for tree, _ in grow(features, obs, settings, 0)]
        assert set(roots) == {(0, 3), (1, 3)}
        assert roots.count((0, 3)) / 800 == pytest.approx(expected, abs=0.05)


def test_both_growers_give_the_same_crps():
    cases, new = heated_cases(300), heated_cases(1000, seed=1)
    ours, theirs = (predict(fitted(cases, trees=300, grower=each), new).crps(new.obs) for each in GROWERS)
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.01)


def test_neighbouring_and_extreme_values_are_told_apart():
    largest = np.finfo(np.float32).max
    values = np.array([-largest, 0, 1e-45, 1, np.nextafter(np.float32(1), 2), largest], dtype=np.float32)
    position = np.arange(120) % 6
    cases = Cases.build(
        station="a", lead_time=6, ensemble=np.ones((120, 2)), obs=position, predictors={"x": values[position]}
    )
    assert predict(fitted(cases, trees=3), cases).crps(cases.obs).max() < 1e-12


@pytest.mark.parametrize(
    ("count", "decimals", "settings"),
    [
        (900, 9, {"trees": 30}),
        (256, 0, {"trees": 60, "max_depth": 3}),
        (200, 1, {"trees": 10, "grower": "sklearn"}),
        (8, 1, {"trees": 40}),
        (2, 1, {"trees": 1}),
    ],
)
def test_weights_follow_the_leaves_of_the_grown_trees(count, decimals, settings):
    cases = heated_cases(count)
    cases = replace(cases, obs=cases.obs.round(decimals))
    new = Cases.concatenate([heated_cases(300, seed=1), cases.take(slice(20))])

    cdf = predict(fitted(cases, **settings), new).cdf(cases.obs)

    np.testing.assert_allclose(cdf, meinshausen_cdf(grown(cases, **settings), cases, new), atol=1e-12)


def test_cases_on_and_beside_a_threshold_take_the_side_of_the_grown_tree():
    cases = heated_cases(200)
    cases = replace(cases, ensemble=np.full((200, 2), 5.0))
    trees = grown(cases, trees=5)
    limits = np.concatenate([tree.threshold[tree.feature == 2] for tree, _ in trees]).astype(np.float32)
    heat = np.concatenate([np.nextafter(limits, -np.inf), limits, np.nextafter(limits, np.inf)])
    new = cases.take(np.zeros(len(heat), dtype=int))
    new.predictors[:, 0] = heat

    cdf = predict(fitted(cases, trees=5), new).cdf(cases.obs)

    np.testing.assert_allclose(cdf, meinshausen_cdf(trees, cases, new), atol=1e-12)


@pytest.mark.parametrize("grower", GROWERS)
def test_trees_are_those_of_a_random_forest_with_the_papers_settings(grower):
    cases = heated_cases(400)
    features = forest_features(cases)
    forest = RandomForestRegressor(60, max_features=0.5, min_samples_split=6, max_depth=20, random_state=0)
    forest.fit(features, cases.obs)

    trees = grown(cases, trees=60, grower=grower)

    sizes = [
        (cases_by_node(tree, features) & (draws > 0))[tree.right != LEAF].sum(axis=1) for tree, draws in trees
    ]
    assert np.concatenate(sizes).min() == 6
    assert {draws.sum() for _, draws in trees} == {400}
    theirs = [estimator.tree_.node_count for estimator in forest.estimators_]
    assert np.mean([len(tree.right) for tree, _ in trees]) == pytest.approx(np.mean(theirs), rel=0.03)
    assert TRAINER.predictors(["T_mean", "T_sd", "lat", "alt", "yday"]) == ["T_mean", "yday"]


def test_error_increase_equals_predicting_with_a_permuted_column():
    cases = heated_cases(300)
    features = forest_features(cases)
    for tree, draws in grown(cases, trees=5):
        rows = np.flatnonzero(draws == 0)
        donors = np.random.default_rng(0).permutation(rows)
        errors = []
        for column in (None, 0, 1, 2, 3):
            permuted = features[rows]
            if column is not None:
                permuted[:, column] = features[donors, column]
            errors.append(np.mean((tree.mean[leaves_of(tree, permuted)] - cases.obs[rows]) ** 2))

        increase = error_increase(tree, features, cases.obs, leaves_of(tree, features), rows, donors)
        np.testing.assert_allclose(increase, np.array(errors[1:]) - errors[0], atol=1e-10)


@pytest.mark.parametrize("grower", GROWERS)
@pytest.mark.parametrize("heat_unit", [1, 2.0**-40])
def test_importance_finds_the_real_predictors_in_any_unit(heat_unit, grower):
    model = fitted(heated_cases(500, heat_unit=heat_unit), trees=60, grower=grower)
    mean, spread, heat, noise = model["importance"]
    assert mean > heat > 3
    assert max(abs(spread), abs(noise)) < 0.5


@pytest.mark.parametrize("grower", GROWERS)
def test_a_predictor_in_tiny_units_gives_the_same_forecasts(grower):
    forecasts = []
    for unit in (1, 2.0**-40):
        model = fitted(heated_cases(100, heat_unit=unit), trees=20, grower=grower)
        forecasts.append(predict(model, heated_cases(30, seed=1, heat_unit=unit)))
    np.testing.assert_array_equal(forecasts[0].weights, forecasts[1].weights)


def test_one_case_alone_equals_that_case_in_a_batch():
    model, new = fitted(heated_cases(60), trees=300), heated_cases(60, seed=1)
    new.ensemble[3, :2] = np.nan
    alone = [predict(model, new.take(slice(row, row + 1))).weights[0] for row in range(len(new))]
    np.testing.assert_array_equal(alone, predict(model, new).weights)


def test_constant_data_give_a_point_mass():
    cases = Cases.build(station="a", lead_time=6, ensemble=np.zeros((20, 4)), obs=0)
    model = fitted(cases, trees=3)
    assert predict(model, replace(cases, ensemble=cases.ensemble + 9)).cdf([0]).min() == 1
    assert model["importance"].tolist() == [0, 0]


def test_the_seed_decides_the_model():
    first, again, other = (model_file(heated_cases(40), trees=5, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
