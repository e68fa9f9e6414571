"""Turning finished fits into a new version."""

import hashlib
import logging
import os
import shutil
from datetime import UTC, datetime
from typing import Any

import numpy as np

import gustcast
from gustcast.errors import RegistryError
from gustcast.methods import BLEND, METHODS
from gustcast.registry import Manifest, Registry, Version
from gustcast.registry.manifest import Dataset, FileInfo, ModelFile, TrainedMethod
from gustcast.registry.plain_arrays import dump_arrays, load_arrays
from gustcast.registry.version import MANIFEST, MANIFEST_CHECKSUM
from gustcast.support.arrays import Arrays, group_rows
from gustcast.support.files import sync_folder, write_atomically
from gustcast.values.periods import same_period
from gustcast.values.sources import sources_differ
from training.data.survey import Survey
from training.data.validation import ValidationCases, validation_cases
from training.fitting.runner import MethodResult
from training.fitting.workspace import SavedModel, Workspace
from training.release.blending import fit_blend
from training.release.dependence import fit_dependence
from training.release.new_stations import fit_exposure
from training.release.ranking import rank_methods
from training.release.slow_bias import fit_slow_bias
from training.release.spatial_dependence import fit_spatial_dependence

log = logging.getLogger(__name__)


class Draft:
    """A version while it is put together in the workspace. Nothing is visible until `publish`."""

    def __init__(self, survey: Survey, workspace: Workspace) -> None:
        self._survey = survey
        self._workspace = workspace
        self._datasets = {survey.fingerprint: survey.dataset}
        self._methods: dict[str, TrainedMethod] = {}
        self._scores: dict[str, Arrays] = {}
        self._skipped: dict[str, dict[str, Any]] = {}
        self._checksums: dict[str, str] = {}

    def add(self, result: MethodResult, *, seed: int) -> None:
        """Add a method, unless it had too little data at every station and lead time."""
        method = result.method
        saved = [(planned.lead_time, model) for planned, saved in result.tasks for model in saved.models]
        models = []
        for lead_time, positions in group_rows(lead_time for lead_time, _ in saved).items():
            at_lead = [saved[position][1] for position in positions]
            stem = f"{method.name}/{'all' if lead_time is None else f'lead-{lead_time:.10g}'}"
            for number, model in enumerate(
                [self._join(at_lead)] if method.trainer.scope == "stacked" else at_lead
            ):
                # Numbers, because a station's name is the user's text and may not be fit for a path.
                suffix = f"/{number:04}" if method.trainer.scope == "station" else ""
                path = f"{stem}{suffix}.{model.file_format}"
                self._checksums[path] = model.checksum
                models.append(
                    ModelFile(path=path, lead_time=lead_time, stations=model.stations, details=model.details)
                )
        if not models:
            self._skipped[method.name] = method.settings.model_dump(mode="json")
            return
        validation = f"{method.name}/validation.joblib"
        scores = result.scores(self._workspace)
        self._checksums[validation] = self._workspace.put(dump_arrays(scores))
        self._scores[method.name] = scores
        self._methods[method.name] = TrainedMethod(
            dataset=self._survey.fingerprint,
            predictors=list(method.preparer.names),
            settings=method.settings.model_dump(mode="json"),
            seed=seed,
            training_seconds=round(sum(saved.seconds for _, saved in result.tasks), 3),
            models=models,
            validation=validation,
        )

    def keep_others(self, registry: Registry) -> None:
        """Take over the active version's methods that were not trained this time."""
        if registry.active() is None:
            return
        try:
            previous = registry.open()
        except RegistryError as error:
            log.warning(f"No method is kept from the active version. {error}")
            return
        for name, method in previous.manifest.methods.items():
            if name in self._methods:
                continue
            # The same cases may have been given a new source or period, which then holds for all methods.
            dataset = self._datasets.get(method.dataset) or previous.manifest.datasets[method.dataset]
            if not _same_kind_of_gust(dataset, self._survey.dataset):
                log.warning(f"{name} is not kept: it was trained for another source or gust period.")
                continue
            try:
                # Copied, not linked: damage to one version must leave the others to roll back to.
                paths = [method.validation, *(model.path for model in method.models)]
                self._checksums |= {path: self._workspace.put(previous.read(path)) for path in paths}
            except RegistryError as error:
                log.warning(f"{name} is not kept. {error}")
                continue
            self._methods[name] = method
            self._datasets[method.dataset] = dataset
            if method.dataset == self._survey.fingerprint:
                self._scores[name] = load_arrays(previous.read(method.validation))

    def publish(self, registry: Registry) -> Version:
        created = datetime.now(UTC)
        lead_times = [lead.lead_time for lead in self._survey.dataset.leads]
        order = {name: position for position, name in enumerate(METHODS)}
        cases = validation_cases(self._survey)
        blend = self._complete_blend(cases)
        places = np.array([each.place or (np.nan, np.nan) for each in self._survey.dataset.stations.values()])
        for name, scores in self._scores.items():
            fitted = {
                "dependence": fit_dependence(scores, cases),
                "spatial_dependence": fit_spatial_dependence(scores, cases, places),
                "slow_bias": fit_slow_bias(scores, cases),
            }
            self._methods[name] = self._methods[name].model_copy(update=fitted)
        manifest = Manifest(
            version=f"{created:%Y%m%d-%H%M%S-%f}",
            created=created,
            gustcast_version=gustcast.__version__,
            dataset=self._survey.fingerprint,
            datasets=self._datasets,
            methods=dict(sorted(self._methods.items(), key=lambda item: order.get(item[0], len(order)))),
            skipped_methods=self._skipped,
            rankings=rank_methods(self._methods, self._scores, cases, lead_times, blend),
            files={
                path: FileInfo(sha256=checksum, size=self._workspace.path(checksum).stat().st_size)
                for path, checksum in sorted(self._checksums.items())
            },
        )
        self._write(manifest)
        with registry.lock():
            registry.versions_folder.mkdir(exist_ok=True)
            (self._workspace.folder / "draft").rename(registry.versions_folder / manifest.version)
            sync_folder(registry.versions_folder)
            return registry.open(manifest.version)

    def _complete_blend(self, cases: ValidationCases) -> Arrays:
        """Replace the baseline's model and scores by those of the whole blend, and return the model."""
        method = self._methods[BLEND]
        path = method.models[0].path
        baseline = load_arrays(self._workspace.get(self._checksums[path]))
        baseline |= fit_exposure(baseline, self._survey.dataset.stations)
        blend, self._scores[BLEND] = fit_blend(baseline, self._scores, cases)
        self._checksums[path] = self._workspace.put(dump_arrays(blend))
        self._checksums[method.validation] = self._workspace.put(dump_arrays(self._scores[BLEND]))
        used = {name for each in blend["methods"].tolist() for name in self._methods[each].predictors}
        predictors = [name for name in self._survey.dataset.predictors if name in used]
        self._methods[BLEND] = method.model_copy(update={"predictors": predictors})
        return blend

    def _write(self, manifest: Manifest) -> None:
        folder = self._workspace.folder / "draft"
        shutil.rmtree(folder, ignore_errors=True)
        for path, checksum in self._checksums.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(self._workspace.path(checksum), folder / path)
            except OSError:  # Not every file system has hard links.
                write_atomically(folder / path, self._workspace.get(checksum))
        for subfolder, _, _ in os.walk(folder):
            sync_folder(folder / os.path.relpath(subfolder, folder))
        content = manifest.model_dump_json().encode()
        write_atomically(folder / MANIFEST, content)
        write_atomically(folder / MANIFEST_CHECKSUM, f"{hashlib.sha256(content).hexdigest()}\n".encode())

    def _join(self, parts: list[SavedModel]) -> SavedModel:
        """Join the stacked station models of several tasks into one file."""
        stacks = [load_arrays(self._workspace.get(part.checksum)) for part in parts]
        joined = {name: np.concatenate([stack[name] for stack in stacks]) for name in stacks[0]}
        return SavedModel(
            checksum=self._workspace.put(dump_arrays(joined)),
            file_format="joblib",
            stations=joined["stations"].tolist(),
            details={station: details for part in parts for station, details in part.details.items()},
        )


def _same_kind_of_gust(earlier: Dataset, new: Dataset) -> bool:
    same_periods = all(
        same_period(lead.gust_period, new.gust_period(lead.lead_time)) for lead in earlier.leads
    )
    return same_periods and not sources_differ(earlier.source, new.source)
