import errno
import io
import random
from contextlib import closing

import pytest

from app.http.bodies import SpooledBody


class SmallDisk(io.BytesIO):
    def __init__(self, room):
        super().__init__()
        self._room = room

    def write(self, content):
        if self.tell() == self._room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(content[: self._room - self.tell()])


@pytest.mark.parametrize("room", [None, 0, 1_500_000])
def test_a_spooled_body_is_whole_even_if_the_disk_fills(monkeypatch, room):
    if room is not None:
        monkeypatch.setattr("app.http.bodies.TemporaryFile", lambda **_: SmallDisk(room))
    content = random.Random(0).randbytes(4_000_000)
    with closing(SpooledBody()) as body:
        for start in range(0, len(content), 70_000):
            body.add(content[start : start + 70_000])
        assert body.read() == content
