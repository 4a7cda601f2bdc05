"""Set up an environment beside this file, and run a task in it: python tasks.py demo"""

import argparse
import hashlib
import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent
EXAMPLE = "rhoscope reconstruct examples/james2001.csv --target phi+"
LINT = ["ruff check .", "ruff format --check .", "mypy", "lint-imports"]
# Each task's extras and commands.
TASKS = {
    "demo": ("", [EXAMPLE, f"{EXAMPLE} --method neural"]),
    "lint": ("neural,dev", LINT),
    "test": ("neural,dev", [*LINT, "pytest -n 2 --dist loadfile"]),
    "docs": ("neural,dev", ["mkdocs build --strict"]),
    "oldest": ("neural", ["rhoscope --help", "pytest -n 2 --dist loadfile -W default"]),
}


def run(*command: str | Path) -> None:
    if code := subprocess.run(command, cwd=ROOT).returncode:
        sys.exit(code)


def oldest_versions() -> list[str]:
    """The lower bound of each core dependency and of QuTiP as an exact version, and what the tests need."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    pins = [each.replace(">=", "==", 1) for each in [*project["dependencies"], *extras["qutip"]]]
    # The linters ask for newer versions than rhoscope does.
    return pins + [each for each in extras["dev"] if not each.startswith(("import-linter", "mypy", "ruff"))]


def prepared(folder: Path, extras: str, pins: list[str]) -> Path:
    """The environment's folder of programs. Pip runs again only when the dependencies change."""
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    if not programs.exists():
        run(sys.executable, "-m", "venv", folder)
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp, digest = folder / f".installed-{extras}", hashlib.sha256(wanted).hexdigest()
    if not stamp.exists() or stamp.read_text("utf-8") != digest:
        python, package = programs / "python", f".[{extras}]" if extras else "."
        run(python, "-m", "pip", "install", "--quiet", "-c", "constraints.txt", "-e", package, *pins)
        # Pip leaves an editable install uncompiled, which is slow where Python may not write bytecode.
        run(python, "-m", "compileall", "-q", "src")
        stamp.write_text(digest, "utf-8")
    return programs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("--venv", type=Path, help="The environment's folder; .venv by default.")
    given = parser.parse_args()
    (extras, commands), is_oldest = TASKS[given.task], given.task == "oldest"
    folder = ROOT / (given.venv or (".venv-oldest" if is_oldest else ".venv"))
    programs = prepared(folder, extras, oldest_versions() if is_oldest else [])
    for command in commands:
        print(command, flush=True)
        program, *arguments = command.split()
        run(programs / program, *arguments)


if __name__ == "__main__":
    main()
