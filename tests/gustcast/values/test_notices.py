import re
from pathlib import Path

from gustcast.values import notices

ROOT = Path(__file__).parents[3]


def test_warning_codes_are_spelt_once_and_documented():
    known = {name: code for name, code in vars(notices).items() if name.isupper()}
    folders = ("app", "gustcast", "training")
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    source = "".join(path.read_text() for path in paths if path != ROOT / "gustcast/values/notices.py")
    tables = [
        line for page in ROOT.glob("docs/*.md") for line in page.read_text().splitlines() if line[:1] == "|"
    ]
    # These are also the names of fields, in replies, in the database or in grids.
    fields = {notices.MISSING_HOURS, notices.UNFORECAST_HOURS, notices.ENSEMBLE_SIZE}
    fields |= {notices.WITHDRAWN, notices.FAILED_WRITES, notices.MISSING_STATIONS, notices.CALLED_OFF}
    assert {code for code in known.values() if f'"{code}"' in source} <= fields
    assert not re.findall(r"""(?:\bNotice\(\s*|"code": )["']\w+""", source)
    used = [code for name, code in known.items() if re.search(rf"\b{name}\b", source)]
    assert [code for code in used if not any(f"`{code}`" in line for line in tables)] == []
