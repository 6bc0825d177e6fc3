import pytest


@pytest.fixture(autouse=True)
def _own_files(settings, tmp_path):
    """Access records wait among the files, where other tests have left theirs."""
    settings.FILES_DIR = tmp_path / "files"
    settings.FILES_DIR.mkdir()
