"""A type checker accepts a correct script, and catches each typo in it."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import rhoscope

SCRIPT = Path(__file__).with_name("typed_script.py")


def test_mypy_finds_exactly_the_mistakes_in_a_users_script(tmp_path, monkeypatch):
    pytest.importorskip("mypy")
    lines = SCRIPT.read_text("utf-8").splitlines()
    marks = ((number, re.search(r"# error: (\S+)", line)) for number, line in enumerate(lines, 1))
    expected = {(number, mark[1]) for number, mark in marks if mark}
    (tmp_path / "mypy.ini").write_text("[mypy]\nstrict = True\nfollow_imports = silent\n")
    monkeypatch.setenv("MYPYPATH", str(Path(rhoscope.__file__).parents[1]))
    command = [sys.executable, "-m", "mypy", "--config-file", "mypy.ini", SCRIPT]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8").stdout
    found = re.findall(r"typed_script\.py:(\d+): error: .*\[([\w-]+)\]$", printed, re.MULTILINE)
    assert len(expected) > 10
    assert {(int(number), code) for number, code in found} == expected, printed
