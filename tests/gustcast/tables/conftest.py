import pytest

from gustcast.support.console import showing_logs


@pytest.fixture(autouse=True)
def warnings_as_the_command_line_shows_them():
    with showing_logs():
        yield
