import warnings

import fsspec
import pytest

from robust_filters.stores.files import failures
from tests.stores.servers import s3_bucket, web_server


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(failures, "FIRST_PAUSE", 0)
    warnings.filterwarnings("ignore", "Consolidated metadata")


@pytest.fixture
def web():
    with web_server() as server:
        yield server


@pytest.fixture
def bucket(monkeypatch):
    with s3_bucket(monkeypatch) as filesystem:
        yield filesystem


@pytest.fixture
def memory():
    """fsspec's file system at memory://, emptied afterwards."""
    filesystem = fsspec.filesystem("memory")
    yield filesystem
    filesystem.store.clear()
    filesystem.pseudo_dirs[:] = [""]
