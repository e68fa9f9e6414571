"""Keeping users' text from running as a formula when a spreadsheet opens a CSV file."""

import re

# A signed whole number is harmless. An apostrophe is guarded too, so that the guard can be undone.
_NEEDS_GUARD = re.compile(r"(?![+-][0-9]+\Z)(\s*[=+\-@]|[\t\r\n'])")


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run: `=1+1` becomes `'=1+1`."""
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def unguard_formula(cell: str) -> str:
    """Undo `guard_formula`. An apostrophe that guards nothing, as in `'s-Hertogenbosch`, stays."""
    return cell[1:] if cell.startswith("'") and _NEEDS_GUARD.match(cell[1:]) else cell
