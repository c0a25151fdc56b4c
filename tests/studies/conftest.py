import pytest

from cosimmer.studies import pool


@pytest.fixture(scope="session")
def kept_processes():
    processes = pool.Processes()
    processes.close = lambda: None
    yield processes
    pool.Processes.close(processes)


@pytest.fixture
def warm_workers(kept_processes, monkeypatch):
    """Real worker processes, but kept from one study to the next, since starting one takes seconds."""
    monkeypatch.setattr(pool, "Processes", lambda: kept_processes)
    monkeypatch.setattr("cosimmer.studies.runner.available_cores", lambda: 1)
