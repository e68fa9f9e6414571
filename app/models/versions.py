"""Describing the version being served, and switching to another."""

from app.http.errors import HttpError
from app.models import schemas
from app.runtime.active_models import ActiveModels
from gustcast.errors import RegistryError, listing
from gustcast.methods import METHODS, RAW
from gustcast.methods.features import SPATIAL_PREDICTORS
from gustcast.registry import Manifest


def switch_version(models: ActiveModels, version: str | None) -> schemas.Models:
    if version is not None and version not in (versions := models.registry.versions()):
        raise HttpError(
            404, f"There is no model version {version!r}. There are: {listing(reversed(versions))}."
        )
    try:
        if version is None:
            models.reload()
        else:
            models.activate(version)
    except (RegistryError, OSError) as error:
        cause = (
            f"The models folder cannot be changed ({error.strerror})."
            if isinstance(error, OSError)
            else error
        )
        raise HttpError(409, f"{cause} Version {models.forecaster.version.name} is still served.") from error
    return describe_version(models)


def describe_version(models: ActiveModels) -> schemas.Models:
    forecaster, refusal, cache = models.forecaster, models.refusal, models.cache
    manifest = forecaster.version.manifest
    methods = [_describe_method(manifest, name) for name in forecaster.methods]
    dataset = manifest.latest_dataset
    periods = {lead.gust_period for lead in dataset.leads}
    return schemas.Models(
        model_version=forecaster.version.name,
        created=manifest.created,
        synthetic=any(method.synthetic for method in methods),
        source=dataset.source,
        extractions=dataset.extractions,
        gust_period=periods.pop() if len(periods) == 1 else None,
        methods=methods,
        rankings=[
            schemas.Ranking(lead_time=each.lead_time, methods=[rank.method for rank in each.ranks])
            for each in manifest.rankings
        ],
        versions=models.registry.versions(),
        refused=schemas.Refusal(version=refusal.version, reason=refusal.reason) if refusal else None,
        cache=schemas.Cache(models=len(cache), used_bytes=cache.used_bytes, max_bytes=cache.max_bytes),
    )


def _describe_method(manifest: Manifest, name: str) -> schemas.TrainedMethod:
    method, trained = METHODS[name], manifest.methods[name]
    dataset = manifest.datasets[trained.dataset]
    implied = set(SPATIAL_PREDICTORS)
    if "yday" in dataset.predictors and dataset.predictors["yday"].maximum <= 1:
        implied.add("yday")
    required = [each for each in trained.predictors if method.needs_predictors and each not in implied]
    any_station = name == RAW or any(model.stations is None for model in trained.models)
    own_stations = {station for model in trained.models for station in model.stations or ()}
    own_leads = {model.lead_time for model in trained.models if model.lead_time is not None}
    lead_times = sorted(own_leads) or [lead.lead_time for lead in dataset.leads]
    return schemas.TrainedMethod(
        method=name,
        label=method.label,
        synthetic=dataset.synthetic,
        members=dataset.members,
        predictors=required,
        optional_predictors=[each for each in trained.predictors if each not in required],
        extrapolates=method.extrapolates,
        stations=sorted(dataset.stations if any_station else own_stations),
        any_station=any_station,
        lead_times=lead_times,
        gust_periods=[dataset.gust_period(lead_time) for lead_time in lead_times],
        trained_from=dataset.start,
        trained_until=dataset.end,
    )
