"""The rules of docs/architecture.md that import-linter cannot see."""

import ast
from pathlib import Path

import rhoscope
from rhoscope import measurements

SOURCE = Path(rhoscope.__file__).parent


def measurement_kinds(kind=measurements.Measurement):
    return {name for child in kind.__subclasses__() for name in (child.__name__, *measurement_kinds(child))}


def test_few_places_test_a_measurements_type():
    kinds, places = measurement_kinds(), []
    for path in SOURCE.rglob("*.py"):
        if path.relative_to(SOURCE).parts[0] not in ("measurements", "io"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
                    named = {
                        getattr(part, "id", getattr(part, "attr", "")) for part in ast.walk(node.args[1])
                    }
                    places += [f"{path.name}:{node.lineno}"] if named & kinds else []
    assert len(places) <= 20, places


def test_no_folder_is_crowded():
    sizes = {
        init.parent.name: len(list(init.parent.glob("[!_]*.py"))) for init in SOURCE.rglob("__init__.py")
    }
    assert max(sizes.values()) <= 21, sizes
