"""Turning a long table, which has a row for each member, into a row for each case."""

from collections.abc import Sequence

import numpy as np

from gustcast.methods.features import STATION_ATTRIBUTES
from gustcast.support.arrays import Floats, Ints
from gustcast.tables import limits
from gustcast.tables.assembly.batches import TRUTH, Batch, ForecastFile, Keys, first_occurrences
from gustcast.tables.assembly.duplicates import conflict, differ, note_duplicates
from gustcast.tables.columns.members import model_column, natural_order
from gustcast.tables.columns.predictors import Spellings
from gustcast.tables.mapping import column_flags, is_excluded
from gustcast.tables.member_statistics import mean_and_sd, member_statistics, statistic_names


def check_long_size(batches: Sequence[Batch]) -> None:
    # A row's key takes as much memory as eight values.
    size = sum(len(batch.keys) * (8 + len(batch.columns)) for batch in batches)
    cure = "Write a row a case, with the members as columns."
    limits.check_size("The long table", size, limits.LONG_TABLE_VALUES, cure)


def widen(batches: Sequence[Batch], files: Sequence[ForecastFile], spellings: Spellings) -> Batch:
    """Return a row for each case. A column that differs between its members becomes `X_mean` and `X_sd`."""
    keys = np.concatenate([batch.keys for batch in batches])
    layout = files[keys["file"][0]].layout
    labels, member = _members(batches)
    starts, case = np.unique(
        first_occurrences(keys["station"], keys["init_time"], keys["lead_time"]), return_inverse=True
    )
    cure = "Check which column is the member."
    limits.check_size("The long table", len(labels) * len(starts), limits.LONG_TABLE_VALUES, cure)

    first = first_occurrences(case, member)
    gusts = np.concatenate([batch.members[0] for batch in batches])
    model, label = model_column(layout), files[keys["file"][0]].members.labels[0]
    if model is not None and model != label and differ(gusts, gusts[first]).any():
        both = f"{layout.table.names[model]},{layout.table.names[label]}"
        layout.note(f"If each model has members of its own, give {column_flags(both, 'member')}.")
    if "p50" in labels and "p49" not in labels:
        layout.note("The members seem to be percentiles, which have another spread than an ensemble.")

    def by_member(name: str, values: Floats) -> Floats:
        _require_equal(keys, files, name, values, first)
        table = np.full((len(labels), len(starts)), np.nan)
        table[member, case] = values
        return table

    members = by_member("the gust", gusts)
    wide = keys[starts]
    wide["mean"] = mean_and_sd(members)[0]
    for field in ("obs", "gust_period"):
        wide[field] = _per_case(keys, files, field, case, len(starts))
    columns: dict[str, Floats] = {}
    for name in dict.fromkeys(name for batch in batches for name in _columns(batch, files)):
        parts = [_columns(batch, files).get(name, np.full(len(batch.keys), np.nan)) for batch in batches]
        table = by_member(name, np.concatenate(parts))
        largest = np.fmax.reduce(table, axis=0)
        statistics = spellings.adopt(statistic_names(name, spellings.trained))
        differs = largest > np.fmin.reduce(table, axis=0)
        varies = differs.any() and name not in spellings.trained
        if name not in (*STATION_ATTRIBUTES, *TRUTH) and (varies or statistics[0] in spellings.trained):
            values = member_statistics(name, table, spellings.trained).values()
            columns |= dict(zip(statistics, values, strict=True))
        else:
            columns[name] = np.where(differs, mean_and_sd(table)[0], largest)
    note_duplicates(keys[first != np.arange(len(keys))], files, layout.notices)
    kept = [name for name in columns if not is_excluded(name, layout.options, layout.notices)]
    return Batch(wide, members, {name: columns[name] for name in kept})


def _members(batches: Sequence[Batch]) -> tuple[list[str], Ints]:
    """Return the members' labels in order, and each row's position among them."""
    found = [np.unique(batch.labels, return_inverse=True) for batch in batches if batch.labels is not None]
    distinct = {label for own, _ in found for label in own.tolist()}
    labels = sorted(distinct, key=lambda label: (natural_order(label), label))
    position = {label: at for at, label in enumerate(labels)}
    rows = [np.array([position[label] for label in own])[which] for own, which in found]
    return labels, np.concatenate(rows)


def _columns(batch: Batch, files: Sequence[ForecastFile]) -> dict[str, Floats]:
    dropped = files[batch.keys["file"][0]].predictors.dropped
    return {name: values for name, values in batch.columns.items() if name not in dropped}


def _per_case(keys: Keys, files: Sequence[ForecastFile], field: str, case: Ints, count: int) -> Floats:
    """A case's observation or gust period may stand in any of its rows, but they must agree."""
    given = ~np.isnan(keys[field])
    keys, case = keys[given], case[given]
    _require_equal(keys, files, field, keys[field], first_occurrences(case))
    values = np.full(count, np.nan)
    values[case] = keys[field]
    return values


def _require_equal(keys: Keys, files: Sequence[ForecastFile], name: str, values: Floats, first: Ints) -> None:
    if (wrong := differ(values, values[first])).any():
        row = int(wrong.argmax())
        raise conflict(keys[[first[row], row]], files, name, values[[first[row], row]])
