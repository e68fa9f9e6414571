"""What `--column` and `--exclude` say about the columns of a file."""

from fnmatch import fnmatchcase
from shlex import quote
from typing import NamedTuple

from gustcast.tables import names
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

MEMBERS = "ens"
_MEMBER_TARGETS = (MEMBERS, "members", "ensemble")
SPEED_TARGETS = (MEMBERS, "gust", "value")
_TARGETS = {*names.ROLES, *names.COMPONENTS, *_MEMBER_TARGETS, "gust", "value"}
_USERS_WORDS = ("time", "date", "gust", "value", *names.TIME_PARTS)
"""On the right of a role, as in `obs=gust`, these are the file's names and not ours."""
NAME_COMPONENTS = "--column gust_u=NAME --column gust_v=NAME"


class Choice(NamedTuple):
    name: str
    """A role, or the new name of a predictor."""
    flag: str


def chosen_columns(header: list[str], options: ReadOptions, notices: FileNotices) -> dict[int, Choice]:
    """Return what `--column` says of columns, by position and in the order that it lists them.

    A flag for a time counts as used only once that time has been read.
    """
    chosen: dict[int, Choice] = {}
    for ours, theirs in options.columns.items():
        for target, pattern in _interpretations(ours, theirs, header):
            parts = (at for part in pattern.split(",") for at in _find(header, part))
            found = _find(header, pattern) or list(parts)
            if target in (*_MEMBER_TARGETS, *names.COMPONENTS) and len(found) > 1:
                found = _possible_members(found, header, pattern, chosen, notices)
            if found:
                choice = Choice(MEMBERS if target in _MEMBER_TARGETS else target, f"--column {ours}={theirs}")
                chosen |= dict.fromkeys(found, choice)
                if names.role_of(target) not in (*names.TIME_ROLES, *names.TIME_PARTS):
                    notices.used_flags.add(choice.flag)
                break
    return chosen


def column_flags(name: str, *roles: str) -> str:
    """Return the flags that give a column one of the roles, as they can be typed."""
    return " or ".join(f"--column {quote(f'{role}={name}')}" for role in roles)


def gap_codes(options: ReadOptions, notices: FileNotices, *spellings: str) -> list[str]:
    """Return the codes that `--missing` gives for a column or a variable with these names."""
    codes = []
    for flag in options.missing:
        pattern, _, code = flag.rpartition("=")
        if not pattern or any(matches(name, pattern) for name in spellings):
            codes.append(code.strip())
            notices.used_flags.add(f"--missing {flag}")
    return codes


def is_excluded(name: str, options: ReadOptions, notices: FileNotices, *, wildcards: bool = True) -> bool:
    patterns = [each for each in options.exclude if matches(name, each, wildcards=wildcards)]
    notices.used_flags.update(f"--exclude {pattern}" for pattern in patterns)
    return bool(patterns)


def _possible_members(
    found: list[int], header: list[str], pattern: str, chosen: dict[int, Choice], notices: FileNotices
) -> list[int]:
    """A wildcard must not sweep in the observation, a mean or a column with another role."""
    listed = {names.words(part) for part in pattern.split(",")}
    members = []
    for at in found:
        name = header[at]
        has_role = at in chosen or names.role_of(name)
        if names.words(name) in listed or not (has_role or names.never_member(name)):
            members.append(at)
        elif not has_role:
            hint = f" If it was observed, give {column_flags(name, 'obs')}." if "obs" in name.lower() else ""
            notices.add(f"Column {name!r} matches {pattern}, but is no member.{hint}")
    return members


def _interpretations(ours: str, theirs: str, header: list[str]) -> list[tuple[str, str]]:
    """Return the (target, pattern) pairs that `--column A=B` could mean, as either side may be ours."""
    if ours.lower() in _TARGETS:
        either_way = theirs.lower() in _TARGETS and theirs.lower() not in _USERS_WORDS
        return [(ours.lower(), theirs), *([(theirs.lower(), ours)] if either_way else [])]
    if theirs.lower() in _TARGETS:
        return [(theirs.lower(), ours)]
    is_start = ours.lower() == "run" and "init_time" not in map(names.role_of, header)
    return [("init_time" if is_start else ours, theirs), (theirs, ours)]


def _find(header: list[str], pattern: str) -> list[int]:
    exact = [at for at, name in enumerate(header) if name == pattern.strip()]
    return exact or [at for at, name in enumerate(header) if matches(name, pattern)]


def matches(name: str, pattern: str, *, wildcards: bool = True) -> bool:
    pattern = pattern.strip()
    if "*" in pattern or "?" in pattern:
        return wildcards and fnmatchcase(name.casefold(), pattern.casefold().replace("[", "[[]"))
    wanted = names.words(pattern)
    return bool(wanted) and wanted in map(names.words, (name, names.split_unit(name)[0]))
