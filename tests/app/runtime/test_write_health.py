import os

from app.runtime.metrics import SHARED_FOLDER
from app.runtime.write_health import WriteHealth
from gustcast.operations.ingest import Post
from gustcast.store import StoredObservation


def test_other_workers_know_of_a_failure_while_its_worker_lives(tmp_path, monkeypatch):
    monkeypatch.setenv(SHARED_FOLDER, str(tmp_path))
    own, other = WriteHealth(), WriteHealth()
    post = Post(observations=[StoredObservation("a", 0, 9.0)])
    own.note_failure(post)
    assert other.failing()
    own.note_success(own.unrecorded)
    assert not own.failing() and not other.failing()
    own.note_failure(post)
    os.utime(next(tmp_path.iterdir()), (0, 0))
    assert not other.failing()
