import os
import signal

import pytest

from portal.store import scratch


@pytest.fixture(autouse=True)
def _own_folder(settings, tmp_path):
    settings.SCRATCH_DIR = tmp_path


def test_the_next_file_clears_away_a_killed_jobs_and_leaves_a_living_ones(tmp_path):
    with scratch.temporary_file([b"in ", b"use"]) as living:
        if not (child := os.fork()):
            with scratch.temporary_file([b"of a killed job"]):
                os.kill(os.getpid(), signal.SIGKILL)
        os.waitpid(child, 0)
        assert len(list(tmp_path.iterdir())) == 2
        with scratch.temporary_file([b"next"]):
            assert sorted(path.read_bytes() for path in tmp_path.iterdir()) == [b"in use", b"next"]
        assert list(tmp_path.iterdir()) == [living]
    assert list(tmp_path.iterdir()) == []


def test_nothing_is_left_of_a_file_that_could_not_be_written_whole(tmp_path):
    def pieces():
        yield b"a start"
        raise OSError("No space left on device")

    with pytest.raises(OSError, match="No space"), scratch.temporary_file(pieces()):
        pass
    assert list(tmp_path.iterdir()) == []
