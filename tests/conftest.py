import os
import shutil
import tempfile
import uuid

import psutil
import pytest
from hypothesis import HealthCheck, settings

from tests.helpers import MARK, marked_processes, wait_until

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    """Each test has its own folder and TMPDIR, and fails if it leaves a process or a socket folder."""
    scratch = tempfile.mkdtemp(prefix="cb", dir="/tmp")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(MARK, uuid.uuid4().hex)
    monkeypatch.setenv("TMPDIR", scratch)
    monkeypatch.setattr(tempfile, "tempdir", scratch)
    yield
    try:
        wait_until(lambda: not marked_processes(), "every process of this test to end", 10)
        assert [name for name in os.listdir(scratch) if name.startswith("cellbus-")] == []
    finally:
        for process in marked_processes():
            process.kill()
        psutil.wait_procs(marked_processes(), 5)
        shutil.rmtree(scratch, ignore_errors=True)
