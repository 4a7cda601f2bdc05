import json
import shutil
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhoscope.core import shell
from rhoscope.core.shell import command_line, quoted, split_words

PLAIN = ["--target", "phi+", "0:-X", "XZ=ZX", "../runs/é_1.csv", "-o", "--axis-scale=-1.5"]
QUOTED = [
    "00,01",
    "#2=#7",
    "@a",
    "Rx(90)",
    "|0>",
    "<b>",
    "a b",
    r"C:\new\a.csv",
    "-a.csv",
    "it's",
    "a;b&c",
    "{a}",
]
AWKWARD = ["$HOME", 'say "a b"', "a`b", "a!b", r"\\host\a b", "folder\\", "a\n$b", ""]


@pytest.mark.parametrize("is_windows", [False, True])
def test_ordinary_words_have_one_spelling_everywhere(is_windows, monkeypatch):
    monkeypatch.setattr(shell, "_is_windows", lambda: is_windows)
    assert [quoted(word) for word in PLAIN] == PLAIN
    assert [quoted(word) for word in QUOTED] == [f'"{word}"' for word in QUOTED]


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(st.text("a\\\" '$!,#-.\n\t", max_size=8), max_size=4), st.booleans())
def test_splitting_undoes_quoting(words, is_windows):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shell, "_is_windows", lambda: is_windows)
        assert split_words(command_line(words)) == words


def test_windows_lines_split_as_the_standard_library_writes_them(monkeypatch):
    monkeypatch.setattr(shell, "_is_windows", lambda: True)
    words = [*QUOTED, *AWKWARD, 'a\\"b', "a b\\"]
    assert split_words(subprocess.list2cmdline(words)) == words


@pytest.mark.parametrize("name", ["sh", "bash", "cmd", "powershell", "pwsh"])
def test_real_shells_pass_the_words_on(name, tmp_path):
    is_posix = name in ("sh", "bash")
    if shutil.which(name) is None or (is_posix and sys.platform == "win32"):
        pytest.skip(f"there is no {name}")
    (tmp_path / "echo.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    words = [*PLAIN, *QUOTED, *(AWKWARD if is_posix else [])]
    line = command_line([sys.executable, "echo.py", *words])
    if name == "cmd":
        command = f'cmd /s /c "{line}"'
    elif is_posix:
        command = [name, "-c", line]
    else:
        (tmp_path / "line.ps1").write_text(f"& {line}", "utf-8-sig")
        command = [name, "-NoProfile", "-ExecutionPolicy", "Bypass", "-File", "line.ps1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    assert json.loads(done.stdout) == words
