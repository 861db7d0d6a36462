import os

# The test process stays out of MPI, so that the jobs it launches start clean.
os.environ["MPI4PY_RC_INITIALIZE"] = "false"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"skipped under --no-skips: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True)
def _in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_terminal_summary(terminalreporter):
    if not {"ISPIN_LOCAL_SLURM", "ISPIN_TWO_HOSTS"} & set(os.environ):
        terminalreporter.write_line(
            "skipped here: the SLURM templates (scripts/test_jobs), and two hosts and other MPIs "
            "(scripts/test_clusters, which needs root)"
        )
