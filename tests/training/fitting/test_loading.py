import numpy as np

from gustcast.io import Archive
from tests.builders import linear_cases
from training.config import method_settings
from training.data.survey import take_survey
from training.fitting.loading import TaskLoader
from training.fitting.plan import MethodPlan, TaskPlan


def test_a_task_gets_the_same_cases_whatever_was_loaded_before(monkeypatch):
    monkeypatch.setattr("training.fitting.loading._KEPT_CASES", 120)
    cases = linear_cases(days=40)
    cases = cases.take(np.random.default_rng(0).permutation(len(cases)))
    cases.obs[::7] = np.nan
    survey = take_survey(Archive.of(cases))
    plain, rich = (
        MethodPlan(name, method_settings(name, {}), survey.dataset) for name in ("emos", "emos_gb")
    )
    tasks = [
        *(TaskPlan(method=plain, cases=count) for count in (100, 150, 150, 50)),
        TaskPlan(method=rich, cases=50),
        TaskPlan(method=plain, cases=20),
        *(TaskPlan(method=each, lead_time=6, stations=("c", "a"), cases=0) for each in (plain, rich, plain)),
        TaskPlan(method=rich, lead_time=12, cases=0),
    ]
    loader = TaskLoader(survey, 0)
    for task in tasks:
        (found, ids), (expected, expected_ids) = loader.load(task), TaskLoader(survey, 0).load(task)
        assert found.predictor_names == task.method.preparer.names
        assert len(found) and not np.isnan(found.obs).any()
        np.testing.assert_array_equal(ids, expected_ids)
        for name in ("station", "init_time", "ensemble", "obs", "predictors"):
            np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
