"""Reading files as a user does who follows each refusal's advice, and knows what their file holds."""

import re
import shlex

from gustcast.errors import InputError
from gustcast.io import ReadOptions

_FLAG = re.compile(r"--column (?:'[^']+'|[^\s=]+=[^\s,]*[^\s,.])|--[a-z-]+")
MOST_QUESTIONS = 12


def options_of(flags):
    """Turn flags such as `--column hour=HH` into ReadOptions."""
    options = {"columns": {}}
    for flag in flags:
        name, *values = shlex.split(flag)
        if name == "--column":
            options["columns"].update([values[0].split("=")])
        else:
            value = float(values[0]) if name in ("--gust-period", "--lead-time") else values[0]
            options[name.removeprefix("--").replace("-", "_")] = value
    return ReadOptions(**options)


def follow(read, known, given=()):
    """Call `read` with options, and after each refusal again with those `known` flags that it names."""
    flags = list(given)
    for _ in range(MOST_QUESTIONS):
        try:
            return read(options_of(flags)), flags
        except InputError as error:
            message = str(error)
        cures = (cure for hint in _FLAG.findall(message) for cure in known if _answers(cure, hint))
        cure = next((cure for cure in cures if cure not in flags), None)
        assert cure, f"With {flags}, this names no cure among {known}: {message}"
        flags.append(cure)
    raise AssertionError(f"The questions do not end: {flags}")


def _answers(cure, hint):
    """A hint gives a whole flag, or leaves its value to the user: `--column obs=NAME` or `--obs-units`."""
    cure, hint = " ".join(shlex.split(cure)), " ".join(shlex.split(hint))
    if hint.startswith("--column "):
        left_open = hint.endswith(("=NAME", "=run_*"))
        return cure == hint or (left_open and cure.partition("=")[0] == hint.partition("=")[0])
    return hint != "--column" and cure.split()[0] == hint
