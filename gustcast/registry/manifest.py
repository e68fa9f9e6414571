"""The manifest of a version: the contract between training and serving."""

from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from gustcast.values.periods import DEFAULT_GUST_PERIOD

FORMAT_VERSION = 3
LEAST_NOISE = 0.02
"""The share of an error's variance that must be new in every forecast, or a window's grid gets too fine."""
LARGEST_SPATIAL_CORRELATION = 0.85
"""Even neighbouring gauges have errors of their own. The integral over an area relies on that."""

RelativePath = Annotated[str, StringConstraints(pattern=r"^\w[\w.-]*(/\w[\w.-]*)*$")]
"""No part starts with a dot, so a manifest cannot point outside its version."""


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Station(Record):
    name: str | None = None
    """The name for display. The station's id is its key in the dataset."""
    attributes: dict[str, float]
    """Those of `lat`, `lon`, `alt`, `model_alt` and `orog` that are known."""
    strongest_ensemble: float
    """The largest ensemble mean at any lead time."""
    record: float
    """The largest observation."""
    usual_ratio: float | None = Field(default=None, gt=0)
    """The usual ratio of observation to ensemble mean. None without quality control or enough data."""
    usual_gust: float | None = Field(default=None, gt=0)
    """The median observation, but at least 1 m/s. It is None in the same cases, and from earlier releases."""

    @property
    def place(self) -> tuple[float, float] | None:
        """The latitude and longitude, if both are known."""
        lat, lon = self.attributes.get("lat"), self.attributes.get("lon")
        return None if lat is None or lon is None else (lat, lon)


class PredictorRange(Record):
    minimum: float
    mean: float
    maximum: float


class Lead(Record):
    lead_time: float
    gust_period: float = Field(default=DEFAULT_GUST_PERIOD, gt=0)
    """The hours, ending at the valid time, over which a gust is the maximum."""
    cases: int
    predictors: dict[str, PredictorRange]
    strong_ensemble: dict[str, float]
    """Per station, the ensemble mean above which too few cases are left for a bounded method."""
    probes: list[int]
    """Hashes of a few cases, by which an evaluation recognises training data that have no dates."""


class ArchiveFinding(Record):
    """Something that quality control found in the training data. docs/quality.md lists the kinds."""

    kind: str
    message: str
    station: str | None = None
    """None if it concerns all stations."""
    start: datetime | None = None
    end: datetime | None = None
    left_out: int = 0
    """How many observations, or ensembles with false members, training left out because of it."""
    predictor: str | None = None
    """For a leak, the predictor that gives away the observation."""
    hours: int | None = None
    """For a time shift, by how many hours the observations' times are too late."""

    @property
    def spoils_training(self) -> bool:
        """Whether training could not leave this out, so that the models and scores cannot be trusted."""
        return self.kind in ("leak", "time_shift")


class Dataset(Record):
    """A description of the data that models were trained on."""

    synthetic: bool
    source: str | None = None
    """The weather model, if it was named."""
    extractions: list[str] = Field(default_factory=list)
    """How the cases were taken from grids, and from which. Empty if they did not say."""
    cases: int
    members: int
    start: datetime | None
    """The first valid time. The times are None for data without dates."""
    end: datetime | None
    valid_from: datetime | None
    """The start of the validation period."""
    run_hour: float | None = None
    """The UTC hour at which every run started. None if there were several, or no dates."""
    predictors: dict[str, PredictorRange]
    unused_predictors: list[str]
    """Columns that were constant or empty."""
    stations: dict[str, Station]
    leads: list[Lead]
    quality_control: bool = False
    findings: list[ArchiveFinding] = Field(default_factory=list)

    def gust_period(self, lead_time: float) -> float:
        """Return the gust period of the first trained lead time at or after this one, or else of the last."""
        return next((lead for lead in self.leads if lead.lead_time >= lead_time), self.leads[-1]).gust_period


class ModelFile(Record):
    path: RelativePath
    lead_time: float | None
    """None for a model of all lead times."""
    stations: list[str] | None
    """None for a model of any station."""
    details: dict[str, Any] = Field(default_factory=dict)
    """How the fit went, such as which windows were widened."""


class Dependence(Record):
    """Errors that are h hours apart have the correlation lasting + decaying * exp(-h / decay_hours)."""

    lasting: float = Field(ge=0)
    decaying: float = Field(ge=0)
    decay_hours: float = Field(gt=0)

    @model_validator(mode="after")
    def _leaves_noise(self) -> Self:
        if self.lasting + self.decaying > 1 - LEAST_NOISE:
            raise ValueError(f"lasting and decaying must add up to at most {1 - LEAST_NOISE}")
        return self


class SpatialDependence(Record):
    """Errors at two stations d km apart have about the correlation `correlation` * exp(-d / range_km)."""

    correlation: float = Field(ge=0, le=LARGEST_SPATIAL_CORRELATION)
    range_km: float = Field(ge=1)


class SlowBias(Record):
    """The variances, in normal scores, of the biases that last for weeks."""

    network: float = Field(ge=0)
    station: float = Field(ge=0)


class TrainedMethod(Record):
    dataset: str
    predictors: list[str]
    settings: dict[str, Any]
    seed: int
    training_seconds: float
    """The sum over all of its fits."""
    models: list[ModelFile]
    validation: RelativePath
    """The file with its results on the validation cases, from which later training blends it again."""
    dependence: Dependence | None = None
    """None if the validation cases have too few pairs of hours from one station and run."""
    spatial_dependence: SpatialDependence | None = None
    """None if the validation cases have too few pairs of stations with coordinates, and before format 3."""
    slow_bias: SlowBias | None = None
    """None if the validation period is too short, and in format 1."""


class Rank(Record):
    method: str
    crps: float | None
    """The mean CRPS on the validation cases that the method was scored on. None if there were none."""
    cases: int
    weight: float | None = None
    """Its weight in the blend; for the blend itself, that of its baseline. None in format 1."""


class Ranking(Record):
    lead_time: float | None
    """None for the ranking over all lead times, which serves the ones without a ranking of their own."""
    ranks: list[Rank]
    """Best first."""


class FileInfo(Record):
    sha256: str
    size: int


class Manifest(Record):
    format_version: int = FORMAT_VERSION
    version: str
    created: datetime
    gustcast_version: str
    dataset: str
    """The key of the data that this version was trained on. Methods kept from earlier may name others."""
    datasets: dict[str, Dataset]
    methods: dict[str, TrainedMethod]
    skipped_methods: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The settings of methods that had too little data. Retraining tries them again."""
    rankings: list[Ranking]
    files: dict[RelativePath, FileInfo]

    @property
    def latest_dataset(self) -> Dataset:
        return self.datasets[self.dataset]
