from concurrent.futures import ThreadPoolExecutor

from django.db import connection

from portal.store import locks


def test_a_lock_has_one_holder_at_a_time_and_leaves_no_file(db, settings, tmp_path):
    settings.SCRATCH_DIR, holders = tmp_path, []

    def contend(name):
        crowds = []
        for _ in range(150):
            with locks.attempt("wanted") as ours:
                if ours:
                    holders.append(name)
                    tmp_path.stat()  # lets the other threads run
                    crowds.append(len(holders))
                    holders.remove(name)
        connection.close()
        return crowds

    with ThreadPoolExecutor(4) as pool:
        assert {crowd for crowds in pool.map(contend, range(4)) for crowd in crowds} == {1}
    assert list(tmp_path.glob("locks/*")) == []
