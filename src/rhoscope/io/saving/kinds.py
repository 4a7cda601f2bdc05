"""What kind of thing a .rho file holds, so that one kind does not take another's place by mistake."""

import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rhoscope.core.errors import InputError
from rhoscope.io.containers.binary import MANIFEST, open_zip, reading
from rhoscope.io.containers.limits import require_size

# Version 0.2 saved the states of pairs as it saved any stack of states.
_UNMARKED_STACK = "stack"
IN_WORDS = {
    "data": "data",
    "state": "a reconstructed state",
    _UNMARKED_STACK: "reconstructed states",
    "pairs": "the states of pairs of qubits",
    "chain": "a fitted chain",
    "gaussian": "a Gaussian state",
    "gate": "a reconstructed gate",
    "gate set": "a reconstructed gate set",
    "calibration": "a calibration",
    "certificate": "a certificate",
    "classification": "a classification",
    "estimate": "an estimate",
    "verdict": "a verdict on a fidelity",
    "several": "results of several kinds",
}
_KIND_OF_TYPE = {
    "Reconstruction": "state",
    "Reconstructions": "state",
    "ChainReconstruction": "chain",
    "GaussianReconstruction": "gaussian",
    "ProcessReconstruction": "gate",
    "GateOfSet": "gate",
    "GateSetReconstruction": "gate set",
    "Calibration": "calibration",
    "CounterCalibration": "calibration",
    "Certificate": "certificate",
    "Classification": "classification",
    "Estimate": "estimate",
    "FidelityCheck": "verdict",
}


def _result_types(document: Mapping[str, Any]) -> set[str]:
    result = document["result"]
    entries = result if isinstance(result, list) else result.get("tuple", [result])
    return {document["objects"][entry["object"]]["type"] for entry in entries}


def kind_of(document: Mapping[str, Any]) -> str:
    """The kind that the types in a file's JSON document make it."""
    if document["result"] is None:
        return "data"
    kinds = {_KIND_OF_TYPE[name] for name in _result_types(document)}
    return kinds.pop() if len(kinds) == 1 else "several"


def manifest_of(path: Path) -> str:
    """The text of a .rho file's JSON document. It is empty for any other file."""
    with suppress(InputError), reading("file"):
        if path.is_file() and zipfile.is_zipfile(path):
            with open_zip(path, copies=3) as archive:
                require_size(archive.getinfo(MANIFEST).file_size, MANIFEST, copies=30)
                return archive.read(MANIFEST).decode()
    return ""


def stored_kind(path: Path) -> str | None:
    """The kind of an existing .rho file, or None if it is no such file that this version knows."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        document = json.loads(manifest_of(path))
        if "kind" in document:
            return document["kind"] if document["kind"] in IN_WORDS else None
        kind = kind_of(document)
        return _UNMARKED_STACK if kind == "state" and _result_types(document) == {"Reconstructions"} else kind
    return None


def is_same_kind(stored: str | None, kind: str) -> bool:
    return stored == kind or (stored == _UNMARKED_STACK and kind in ("state", "pairs"))
