import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from rhoscope.cli import main

# The workers inherit this. They fill the cores already, so more threads would only wait for each other.
for library in ("OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def lab_data():
    folder = os.environ.get("RHOSCOPE_LAB_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set RHOSCOPE_LAB_DATA to the folder of public lab data")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep models that tests train out of the user's cache, and the user's out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RHOSCOPE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, and return its exit code and output."""
    monkeypatch.chdir(tmp_path)

    def run_command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run_command
