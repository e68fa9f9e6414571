"""Resuming, and reading on several workers."""

import numpy as np
import pytest

from gustcast.grids import gathering, pieces
from tests.gustcast.grids.samples import STATIONS, dataset, gusts, members_of


@pytest.fixture
def archive(folder):
    return [folder.write(f"day{day}", gusts(dataDate=20240100 + day)) for day in range(1, 5)]


@pytest.fixture
def read(monkeypatch):
    """The names of the files that are read. At `read.stop_at` it is as if Ctrl-C were pressed."""

    class Names(list):
        stop_at = None

    def counted(piece, request):
        if piece.path.name == names.stop_at:
            raise KeyboardInterrupt
        names.append(piece.path.name)
        return pieces.read_piece(piece, request)

    names = Names()
    monkeypatch.setattr(gathering, "read_piece", counted)
    return names


def stopped(folder, archive, read):
    read.stop_at = "day3"
    assert folder.run(*archive).code != 0
    assert not folder.out.exists()
    read.stop_at = None
    read.clear()


def test_a_stopped_command_resumes_and_leaves_nothing_behind(folder, archive, read):
    whole = folder.extract(*archive)
    folder.out.unlink()
    stopped(folder, archive, read)
    assert folder.extract(*archive).equals(whole)
    assert read == ["day3", "day4"]
    assert "Resuming: 2 of 4" in folder.said
    assert not list(folder.path.glob(".*"))


def test_what_has_changed_since_the_stop_is_read_again(folder, archive, read):
    stopped(folder, archive, read)
    folder.write("day2", gusts(members=(0, 1), dataDate=20240102))
    table = folder.extract(*archive[1:])
    assert read == ["day2", "day3", "day4"]
    assert len(table) == 12
    assert table.ens_3[:4].isna().all()

    folder.out.unlink()
    stopped(folder, archive, read)
    folder.place(dict(zip(STATIONS, reversed(STATIONS.values()), strict=True)))
    folder.extract(*archive)
    assert len(read) == 4


def test_all_damaged_files_are_named_at_once_and_only_they_are_read_again(folder, archive, read):
    contents = {file: file.read_bytes() for file in (archive[0], archive[2])}
    for file, content in contents.items():
        file.write_bytes(content[:-20])
    error = folder.refusal(*archive)
    assert all(f"{file} is cut off" in error for file in contents)
    for file, content in contents.items():
        file.write_bytes(content)
    read.clear()
    assert len(folder.extract(*archive)) == 16
    assert read == ["day1", "day3"]


def test_damaged_progress_names_its_cure(folder, archive):
    progress = folder.write(".cases.csv.progress", b"not a database" * 20)
    assert f"Progress cannot be kept in {progress}" in folder.refusal(*archive)


def test_a_large_file_is_read_in_pieces(folder, archive, read, monkeypatch):
    files = (
        folder.write("all", [file.read_bytes() for file in archive]),
        folder.write("all.nc", dataset(runs=3)),
    )
    wholes = [folder.extract(file) for file in files]
    monkeypatch.setattr(pieces, "PIECE_BYTES", 2000)
    for file, whole in zip(files, wholes, strict=True):
        read.clear()
        assert folder.extract(file).equals(whole)
        assert len(read) >= 3


def test_worker_processes_give_the_same_table(folder, archive):
    assert folder.extract(*archive).equals(folder.extract(*archive, "--jobs", 2))


def test_a_cluster_gives_the_same_table(folder, archive):
    distributed = pytest.importorskip("distributed")
    alone = members_of(folder.extract(*archive))
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:
        together = members_of(folder.extract(*archive, "--scheduler", cluster.scheduler_address))
        assert cluster.workers[0].state.executed_count == len(archive)
    np.testing.assert_array_equal(together, alone)
