"""The steps of training, from cases to an active version."""

from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from gustcast.cases import Cases
from gustcast.errors import InputError
from gustcast.io import Archive
from gustcast.registry import Registry, Version
from gustcast.values.times import Moment
from training.config import DEFAULT_METHODS, Config, check_config, suited_to
from training.data.survey import take_survey
from training.fitting.estimates import announce, estimate
from training.fitting.plan import MethodPlan
from training.fitting.runner import fit_methods
from training.fitting.workers import start_workers
from training.fitting.workspace import open_workspace
from training.release.gate import Activation, release
from training.release.publishing import Draft
from training.summary import describe_data, describe_fits, describe_predictors, describe_version


def train(
    data: Cases | Archive,
    models: str | Path,
    *,
    methods: Iterable[str] = DEFAULT_METHODS,
    settings: Config | None = None,
    valid_from: Moment | None = None,
    until: Moment | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    quality_control: bool = True,
    activate: Activation = "always",
) -> Version:
    """Fit `methods` to `data`, blend them, and publish them as a new version in the folder `models`.

    `settings` holds values by method, such as `{"idr": {"subsamples": 0}}`. The blend, the pooled EMOS and
    `raw` are always included, and the active version's other methods are kept. Validation starts at
    `valid_from`, and cases after `until` are left out. `seed` fixes the randomness. The fits run in `jobs`
    processes, or on a Dask `scheduler`. `quality_control` leaves out false values, and lists its findings in
    the manifest. `activate` is `always`, `never` or `if-better`. Returns the version, which has a `name`.
    Raises GustcastError for bad input.

    >>> from training.simulation import simulate
    >>> version = train(simulate(stations=2, days=100, leads=[12]), "models", methods=["emos"])
    >>> sorted(version.manifest.methods)
    ['blend', 'emos', 'emos_pooled', 'raw']
    """
    if activate not in get_args(Activation):
        raise InputError(f"activate takes {', '.join(get_args(Activation))}, not {activate!r}.")
    chosen = check_config(methods, settings or {})
    registry = Registry(models)
    with start_workers(jobs=jobs, scheduler=scheduler) as workers:
        survey = take_survey(
            Archive.of(data) if isinstance(data, Cases) else data,
            valid_from=valid_from,
            until=until,
            quality_control=quality_control,
            overlap=jobs != 1,
        )
        chosen = suited_to(survey.dataset, chosen)
        plans = [MethodPlan(name, values, survey.dataset) for name, values in chosen.items()]
        describe_data(survey)
        describe_predictors(plans, survey.dataset)
        with open_workspace(registry.folder) as workspace:
            announce(estimate(plans, survey.dataset, workers=workers.count()), registry.folder)
            results = fit_methods(plans, survey, workspace, workers, seed=seed)
            describe_fits(results)
            draft = Draft(survey, workspace)
            for result in results:
                draft.add(result, seed=seed)
            draft.keep_others(registry)
            version = draft.publish(registry)
    describe_version(version.manifest, list(chosen))
    release(version, survey, registry, activate)
    return version
