"""Nested objects and lists, as JSON and MATLAB have them, seen as named arrays."""

from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.arrays import UNNAMED, Arrays, StoredArray
from rhoscope.io.containers.fields import natural_order
from rhoscope.io.containers.limits import MAX_MEMBERS, MAX_NESTING, require_size
from rhoscope.states.typed import to_complex

_PARTS = (("real", "imag"), ("re", "im"))


def tree_arrays(tree: Any) -> Arrays:
    """Each array by its path, such as run/counts. A list of like records gives one array a field."""
    arrays = {}
    for name, array in _leaves(tree, UNNAMED, 0):
        arrays[name] = array
        if len(arrays) > MAX_MEMBERS:
            raise FileError(f"the file has more members than the limit of {MAX_MEMBERS:,}", code="too-large")
    return arrays


def plain_tree(node: Any, depth: int = 0) -> Any:
    """Python's own dictionaries and lists as a document. Keys such as (0, 1) become texts."""
    if depth > MAX_NESTING:
        raise FileError(f"the content is nested too deeply: the limit is {MAX_NESTING} levels")
    if hasattr(node, "get_counts"):  # The results of pytket and Qiskit.
        node = node.get_counts()
    elif isinstance(getattr(node, "measurements", None), Mapping):  # Cirq's.
        node = np.hstack([node.measurements[key] for key in sorted(node.measurements, key=natural_order)])
    if (
        isinstance(node, Mapping)
        and node
        and all(isinstance(key, Integral) and isinstance(count, Real) for key, count in node.items())
    ):
        return {hex(key): plain_tree(count) for key, count in node.items()}  # A 10 here is no bit string.
    if isinstance(node, Mapping):
        return {_key(key): plain_tree(value, depth + 1) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [plain_tree(item, depth + 1) for item in node]
    return node.tolist() if isinstance(node, np.ndarray | np.generic) else node


def _key(key: Any) -> str:
    return (
        " ".join(map(_key, key))
        if isinstance(key, tuple)
        else str(int(key) if isinstance(key, bool) else key)
    )


def _leaves(node: Any, name: str, depth: int) -> Iterator[tuple[str, StoredArray]]:
    if depth > MAX_NESTING:
        raise FileError(f"the content is nested too deeply: the limit is {MAX_NESTING} levels")
    if isinstance(node, StoredArray):
        yield name, node
        return
    if (name or not isinstance(node, Mapping)) and (array := as_array(node)) is not None:
        yield name, StoredArray.in_memory(array)
        return
    if isinstance(node, list):
        node = _by_field(node) or {str(place): item for place, item in enumerate(node)}
    for key, child in node.items() if isinstance(node, Mapping) else ():
        yield from _leaves(child, f"{name}/{key}" if name else str(key), depth + 1)


def _by_field(records: list[Any]) -> dict[str, list[Any]] | None:
    if not records or not all(isinstance(record, Mapping) for record in records):
        return None
    keys = dict.fromkeys(key for record in records for key in record)
    if len(keys) > 2 * min(map(len, records)):
        return None
    return {key: [record.get(key) for record in records] for key in keys}


def _numbers(node: Any) -> Any:
    """The same nested lists, with complex numbers for their spellings and NaN for null."""
    if isinstance(node, list):
        return [_numbers(item) for item in node]
    if isinstance(node, Mapping):
        real, imag = next((parts for parts in _PARTS if set(parts) == set(node)), ("", ""))
        if not real or np.shape(node[real]) != np.shape(node[imag]):
            raise ValueError("an object is no number")
        return np.asarray(node[real], float) + 1j * np.asarray(node[imag], float)
    return np.nan if node is None else to_complex(node) if isinstance(node, str) else node


def _flat(node: Any) -> Iterator[Any]:
    if isinstance(node, list):
        for item in node:
            yield from _flat(item)
    else:
        yield node


def as_array(node: Any) -> Array | None:
    """Rectangular numbers or texts as an array, or None for anything else."""
    if node is None or isinstance(node, np.ndarray):
        return node
    try:
        texts = [item for item in _flat(node) if isinstance(item, str)]
        if texts and not (any(text[-1:] in "ij)" for text in texts) and all(map(_is_number, texts))):
            # NumPy pads every text to the longest.
            require_size(4 * max(map(len, texts)) * sum(1 for _ in _flat(node)), "a list of texts", copies=2)
            array = np.array(node)
        elif texts or (array := np.array(node)).dtype.kind == "O":
            array = np.array(_numbers(node))
    except FileError:
        raise
    except (ValueError, TypeError, OverflowError):
        return None
    return array if array.size and array.dtype.kind in "bfiucSU" else None


def _is_number(text: str) -> bool:
    try:
        return to_complex(text) is not None and text.strip() not in ("i", "j")
    except ValueError:
        return False
