"""What `--column` and `--exclude` say about the columns of a file."""

from fnmatch import fnmatchcase

from gustcast.tables import names
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

MEMBERS = "ens"
_MEMBER_TARGETS = (MEMBERS, "members", "ensemble")
_TARGETS = {*names.ROLES, *_MEMBER_TARGETS, "gust", "value"}


def mapped_columns(header: list[str], options: ReadOptions, notices: FileNotices) -> dict[int, str]:
    """Return the names that `--column` gives to columns, by position and in the order that it lists them."""
    mapped: dict[int, str] = {}
    for ours, theirs in options.columns.items():
        for target, pattern in _interpretations(ours, theirs):
            found = _find(header, pattern) or [
                at for part in pattern.split(",") for at in _find(header, part)
            ]
            if target in _MEMBER_TARGETS and len(found) > 1:
                found = _possible_members(found, header, pattern, mapped, notices)
            if found:
                mapped |= dict.fromkeys(found, MEMBERS if target in _MEMBER_TARGETS else target)
                notices.used_flags.add(f"--column {ours}={theirs}")
                break
    return mapped


def is_excluded(name: str, options: ReadOptions, notices: FileNotices, *, wildcards: bool = True) -> bool:
    patterns = [each for each in options.exclude if matches(name, each, wildcards=wildcards)]
    notices.used_flags.update(f"--exclude {pattern}" for pattern in patterns)
    return bool(patterns)


def note_unused_flags(options: ReadOptions, notices: FileNotices) -> None:
    flags = [f"--column {ours}={theirs}" for ours, theirs in options.columns.items()]
    flags += [f"--exclude {pattern}" for pattern in options.exclude]
    for flag in (*flags, *(f"--missing {code}" for code in options.missing)):
        if flag not in notices.used_flags:
            notices.add(f"{flag} has no effect: there is no such column.")
    if options.station is not None and "--station" not in notices.used_flags:
        notices.add(f"--station {options.station} has no effect: each file has a column of stations.")


def _possible_members(
    found: list[int], header: list[str], pattern: str, mapped: dict[int, str], notices: FileNotices
) -> list[int]:
    """A wildcard must not sweep in the observation, a mean or a column with another role."""
    listed = {names.words(part) for part in pattern.split(",")}
    members = []
    for at in found:
        name = header[at]
        has_role = at in mapped or names.role_of(name)
        if names.words(name) in listed or not (has_role or names.never_member(name)):
            members.append(at)
        elif not has_role:
            hint = f" If it is the observed gust, give --column obs={name}." if "obs" in name.lower() else ""
            notices.add(f"Column {name!r} matches {pattern}, but is no member.{hint}")
    return members


def _interpretations(ours: str, theirs: str) -> list[tuple[str, str]]:
    """Return the (target, pattern) pairs that `--column A=B` could mean, as either side may be ours."""
    if ours.lower() in _TARGETS:
        return [(ours.lower(), theirs), *([(theirs.lower(), ours)] if theirs.lower() in _TARGETS else [])]
    if theirs.lower() in _TARGETS:
        return [(theirs.lower(), ours)]
    return [(ours, theirs), (theirs, ours)]


def _find(header: list[str], pattern: str) -> list[int]:
    exact = [at for at, name in enumerate(header) if name == pattern.strip()]
    return exact or [at for at, name in enumerate(header) if matches(name, pattern)]


def matches(name: str, pattern: str, *, wildcards: bool = True) -> bool:
    pattern = pattern.strip()
    if "*" in pattern or "?" in pattern:
        return wildcards and fnmatchcase(name.casefold(), pattern.casefold().replace("[", "[[]"))
    wanted = names.words(pattern)
    return bool(wanted) and wanted in map(names.words, (name, names.split_unit(name)[0]))
