"""EMOS, MBM and EMOS-GB beside plain SciPy and NumPy versions, on one synthetic key at the paper's size."""

from collections.abc import Callable

import numpy as np
from rich.table import Table
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.timing import cpu_seconds, paper_key
from gustcast.cases import Cases
from gustcast.distributions import Distribution, Members, TruncatedLogistic
from gustcast.methods import METHODS
from gustcast.methods.emos_gb import features
from gustcast.methods.features import ensemble_statistics, in_window, season
from gustcast.registry import Model
from gustcast.support.arrays import Floats
from gustcast.support.console import show
from training.methods import trainer
from training.methods.base import Context, Fitted


def scipy_emos(cases: Cases) -> Distribution:
    """Fit EMOS by L-BFGS-B, with the CRPS and its gradient in NumPy."""
    mean, spread = ensemble_statistics(cases.ensemble)
    log_spread = np.log(spread)

    def parameters(point: Floats) -> tuple[Floats, Floats]:
        return point[0] + np.exp(point[1]) * mean, np.exp(point[2] + point[3] * log_spread)

    def loss(point: Floats) -> tuple[float, Floats]:
        location, scale = parameters(point)
        zero, standard = -location / scale, (cases.obs - location) / scale
        mass, integral = expit(-zero), np.logaddexp(0, -zero)
        squared, up_to = (integral - mass) / mass**2, (integral - np.logaddexp(0, -standard)) / mass
        score = standard - zero - 2 * up_to + squared
        by_standard, by_zero = 1 - 2 * expit(-standard) / mass, 2 * (1 - mass) * (squared - up_to)
        by_location, by_scale = (
            -by_standard - by_zero,
            scale * (score - standard * by_standard - zero * by_zero),
        )
        sums = by_location.sum(), by_location @ mean * np.exp(point[1]), by_scale.sum(), by_scale @ log_spread
        return scale @ score / len(cases), np.array(sums) / len(cases)

    return TruncatedLogistic(*parameters(minimize(loss, [0, 0, 0, 0], jac=True, method="L-BFGS-B").x))


def scipy_mbm(cases: Cases, groups: int = 4) -> Distribution:
    """Fit MBM by L-BFGS-B, with the CRPS in NumPy (by sorting, not by pairs) and a numeric gradient."""
    count, size = cases.ensemble.shape
    grouped = cases.ensemble.reshape(count, groups, -1)
    mean = grouped.mean(axis=2, keepdims=True)
    deviation = grouped - mean
    difference = np.abs(grouped[..., None] - grouped[:, :, None]).mean(axis=(2, 3))[..., None].clip(0.01)
    balance = (2 * np.arange(1, size + 1) - size - 1) / size**2

    def adjust(point: Floats) -> Floats:
        a, b, c, d = point[0], point[1 : groups + 1, None], point[groups + 1], point[groups + 2 :, None]
        members: Floats = np.maximum(a + b * mean + (c + d / difference) * deviation, 0).reshape(count, size)
        return members

    def loss(point: Floats) -> float:
        members = adjust(point)
        return float(np.abs(members - cases.obs[:, None]).mean() - (np.sort(members) @ balance).mean())

    return Members(adjust(minimize(loss, [0] + [1] * (groups + 1) + [0] * groups, method="L-BFGS-B").x))


def numpy_boosting(cases: Cases, iterations: int = 1000, step_size: float = 0.05) -> Distribution:
    """Fit EMOS-GB in a NumPy loop, which updates its linear predictors and does not recompute them."""

    def likelihood(obs: Floats, truncation: float, location: Floats, log_scale: Floats) -> float:
        scale = np.exp(log_scale)
        standard = (obs - location) / scale
        density = -log_scale - standard - 2 * np.logaddexp(0, -standard)
        return float((density + np.logaddexp(0, (truncation - location) / scale)).sum())

    first = minimize(lambda point: -likelihood(cases.obs, 0, *point), [cases.obs.mean(), 0], tol=1e-10).x
    centre, width = first[0], np.exp(first[1])
    obs, truncation = (cases.obs - centre) / width, -centre / width
    values = features(cases)
    values = values[:, np.ptp(values, axis=0) > 0]
    columns = np.vstack([np.ones(len(obs)), ((values - values.mean(axis=0)) / values.std(axis=0)).T])
    linear, used = np.zeros((2, len(obs))), set()
    best_aic, best = np.inf, linear
    for _ in range(iterations):
        scale = np.exp(linear[1])
        standard, limit = (obs - linear[0]) / scale, (truncation - linear[0]) / scale
        pull, cut_off = 2 * expit(standard) - 1, expit(limit)
        trials = []
        for row, score in enumerate([(pull - cut_off) / scale, standard * pull - limit * cut_off - 1]):
            products = columns @ score / len(obs)
            column = np.abs(products).argmax()
            trial = linear.copy()
            trial[row] += step_size * products[column] * columns[column]
            trials.append((likelihood(obs, truncation, *trial), (row, column), trial))
        value, coefficient, linear = max(trials, key=lambda trial: trial[0])
        used.add(coefficient)
        if (aic := 2 * len(used) - 2 * value) < best_aic:
            best_aic, best = aic, linear
    return TruncatedLogistic(centre + width * best[0], width * np.exp(best[1]))


def forecast(method: str, fitted: Fitted, cases: Cases) -> Distribution:
    assert isinstance(fitted.model, dict)
    stacked = {"stations": cases.station[:1], **{name: array[None] for name, array in fitted.model.items()}}
    return METHODS[method].predict(Model(stacked), cases)


def compare(
    method: str, keys: list[Cases], peer: Callable[[Cases], Distribution], **settings: object
) -> list[str]:
    found = trainer(method)
    context = Context(settings=found.settings(**settings), seed=0, validation=np.zeros(0, dtype=bool))
    ours, fitted = cpu_seconds(lambda: [found.fit(key, context) for key in keys], repeats=5)
    theirs, their_fits = cpu_seconds(lambda: [peer(key) for key in keys], repeats=5)
    our_fits = [forecast(method, one, key) for one, key in zip(fitted, keys, strict=True)]
    scores = (
        np.mean([fit.crps(key.obs).mean() for fit, key in zip(fits, keys, strict=True)])
        for fits in (our_fits, their_fits)
    )
    times = (f"{1000 * seconds / len(keys):.2f}" for seconds in (ours, theirs))
    return [method, *times, f"{theirs / ours:.1f}x", *(f"{score:.5f}" for score in scores)]


def main() -> None:
    key = paper_key(spreads=True)
    members_only = key.with_predictors((), key.predictors[:, :0])
    windows = [members_only.take(in_window(season(key.init_time), month)) for month in range(12)]
    table = Table("method", "ms a fit", "peer's", "faster", "training CRPS", "peer's", box=None)
    table.add_row(*compare("emos", windows, scipy_emos, seasonal=False))
    table.add_row(*compare("mbm", windows, scipy_mbm, seasonal=False, groups=4))
    table.add_row(*compare("emos_gb", [key], numpy_boosting))
    show(table)


if __name__ == "__main__":
    main()
