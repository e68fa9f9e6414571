import numpy as np
import pytest

from benchmarks.replay import replay
from gustcast.distributions import PiecewiseUniform
from training import train
from training.evaluation import evaluate
from training.simulation import simulate

SIMULATION = {"stations": 3, "leads": range(8, 12), "predictors": 0}


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hourly-models")
    train(simulate(days=100, **SIMULATION), folder, methods=["emos_pooled"])
    return folder


def by_hours(cases, models):
    return {each["hours"]: each for each in evaluate(cases, models)["updating"]["by_hours"]}


def test_the_gain_fades_and_a_large_archive_is_sampled(models, monkeypatch):
    cases = simulate(days=100, seed=1, **SIMULATION)
    scores = by_hours(cases, models)
    assert {hours: each["n"] for hours, each in scores.items()} == {1: 900, 2: 600, 3: 300, 24: 1188}
    ratios = {hours: each["crps"] / each["crps_before_update"] for hours, each in scores.items()}
    assert ratios[1] < 0.9 and ratios[1] < ratios[3] < ratios[24] < 1.02

    monkeypatch.setattr("training.evaluation.updates._MOST_ERRORS", 600)
    monkeypatch.setattr("training.evaluation.updates._MOST_TARGETS", 300)
    assert by_hours(cases, models)[1]["n"] == pytest.approx(225, rel=0.2)


def test_the_scores_are_those_of_the_service(models, tmp_path):
    cases = simulate(days=4, seed=1, **SIMULATION)
    crps = []
    with replay(cases, models, f"sqlite:///{tmp_path}/replay.db") as service:
        service.advance_to(cases.valid_time.max())
        for row in np.flatnonzero(cases.lead_time == 11):
            time = cases.valid_time[row]
            query = {"station": str(cases.station[row]), "from": time, "to": time}
            (reply,) = service.results("/forecast", updated=True, as_of=time - 3 * 3600, **query)
            bins = reply["distribution"]
            crps += PiecewiseUniform(bins["edges"], bins["probabilities"]).crps(cases.obs[[row]]).tolist()
    assert by_hours(cases, models)[3]["crps"] == pytest.approx(np.mean(crps), rel=1e-3)
