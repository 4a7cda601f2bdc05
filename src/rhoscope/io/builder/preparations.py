"""The known inputs of a process: labels in their usual spellings, or states that an option gives."""

import os
import re
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.core.memory import require_memory
from rhoscope.io.builder.qubits.settings import for_field, pulse_rotations
from rhoscope.io.builder.qubits.stated_measurement import Held
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.arrays import beside, only
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.fields import distinct_codes, some
from rhoscope.io.containers.known import arrays_of, split_source
from rhoscope.io.options import ReadOptions, listed
from rhoscope.states import as_density_matrix

_EIGENSTATES = {"Z+": "0", "Z-": "1", "X+": "+", "X-": "-", "Y+": "R", "Y-": "L"}
_LETTERS = {"+I": "R", "-I": "L", "I": "R", "P": "+", "M": "-"}
_ORDER = "0H1V+D-ARL"
_SIGNS = str.maketrans("PM", "+-")


def is_wanted(options: ReadOptions) -> bool:
    """False if the option says that the file's preparations are to be ignored."""
    return not (isinstance(options.preparations, str) and options.preparations.lower() == "none")


def as_label(text: str, flip_rl: bool = False) -> str | None:
    """0+, HR, Z+X-, ZpYp or 0,+i as one of our letters a qubit, or None. `flip_rl` turns Y+ into Y-."""
    label = _in_letters(text)
    return label and label.translate(str.maketrans("RL", "LR")) if flip_rl else label


def _in_letters(text: str) -> str | None:
    text = bare_label(re.sub(r"(?<=\d)\.0+$", "", text[:200]))
    if re.fullmatch("([XYZ][-+PM])+|([-+][XYZ])+", text):
        pairs = [text[at : at + 2].translate(_SIGNS) for at in range(0, len(text), 2)]
        return "".join(_EIGENSTATES.get(pair) or _EIGENSTATES[pair[::-1]] for pair in pairs)
    if not re.fullmatch("[-+01HVDARLPMI]+", text):
        return None
    return "".join(_LETTERS.get(word, word) for word in re.findall("[-+]I|.", text))


def _labels(texts: Sequence[str], options: ReadOptions) -> list[str]:
    found = [as_label(text, bool(options.flip_rl)) for text in texts]
    if None in found:
        raise FileError(
            f"the preparation {texts[found.index(None)][:40]!r} is no label such as 0+, HR or Z+X-; give the "
            "prepared states with --preparations, or take the data of each as a state with --each",
            code="unknown-preparation",
            option="--preparations FILE",
        )
    labels = [label for label in found if label]
    width = max(map(len, labels))
    # A spreadsheet drops the leading zeros of 00 and 01.
    return [options.in_our_order(label.zfill(width) if label.isdigit() else label) for label in labels]


def _stated(source: Any, names: Sequence[str], options: ReadOptions) -> tuple[Any, bool]:
    """The states that the option gives, and whether they were found by these names."""
    if isinstance(source, Held):
        return source.array, False
    if not isinstance(source, str | os.PathLike):
        return source, False
    path, name = split_source(source)
    if path is None:
        if not all(map(as_label, labels := listed(os.fspath(source)))):
            raise OptionError(
                "--preparations takes labels such as 0,1,+,R or a file, and there is no file "
                f"{os.fspath(source)!r}"
            )
        return labels, False
    with concerning(f"the preparations {path}"):
        arrays = arrays_of(path)
        if name is None and names and set(names) <= set(arrays):
            return [
                as_density_matrix(arrays[each].read().tolist(), name=f"state {each}") for each in names
            ], True
        name = (
            only(arrays, [each for each, array in arrays.items() if array.shape], f"--preparations {path}:")
            if name is None
            else name
        )
        return beside(arrays, name or None)[name].read(), False


def in_order(states: Any, count: int, options: ReadOptions) -> Any:
    """Labels or an array of so many states, as `process` takes them."""
    states, _ = _stated(states, (), options)
    if isinstance(states, np.ndarray) and len(states) != count == states.shape[-1]:
        states = np.moveaxis(states, -1, 0)  # MATLAB stacks matrices along the last axis.
    if len(states) != count:
        raise FileError(f"there are {len(states)} preparations for {count} sets of counts")
    is_text = isinstance(states[0], str | bytes)
    return (
        _labels([each.decode() if isinstance(each, bytes) else each for each in states], options)
        if is_text
        else states
    )


def pulsed(table: Table, options: ReadOptions) -> tuple[Any, list[str], Array, list[str]]:
    """What `resolved` gives, for each row, where pulses act on the lowest level of every site."""
    column, codes, rotations = pulse_rotations(table, "preparation_pulses", options.levels)
    codes = (
        codes[:, ::-1]
        if for_field(options, table.fields["preparation_pulses"]).bit_order == "qiskit"
        else codes
    )
    first, places = distinct_codes(codes)
    require_memory(64 * len(first) * len(rotations[0]) ** min(2 * codes.shape[1], 200), "the preparations")
    kets = [reduce(np.kron, rotations[row, :, 0]) for row in codes[first]]
    names = ["_".join(column.texts[code] or "I" for code in row) for row in codes[first]]
    return np.array(kets), names, places, [f"prepared from level 0 by the pulses {some(names)}"]


def resolved(texts: Sequence[str], options: ReadOptions) -> tuple[Any, list[str], Array, list[str]]:
    """The distinct preparations, their names, each text's place among them, and notes on their reading."""
    if (source := options.preparations) is None:
        labels = _labels(texts, options)
        distinct = sorted(set(labels), key=lambda label: list(map(_ORDER.index, label)))
        note = f"preparations {', '.join(distinct[:6])}{', ...' if distinct[6:] else ''}, with R = Y+"
        return distinct, distinct, np.array([distinct.index(label) for label in labels]), [note]
    names = list(dict.fromkeys(texts))
    states, by_name = _stated(source, names, options)
    words = "by name"
    if not by_name:
        numbered = (
            all(re.fullmatch(r"\D*\d{1,9}", name) for name in names)
            and len({name.rstrip("0123456789") for name in names}) == 1
        )
        if numbered:
            names.sort(key=lambda name: int(re.sub(r"\D", "", name)))
        states, words = in_order(states, len(names), options), f"in the order {some(names, 12)}"
    return (
        states,
        names,
        np.array([names.index(text) for text in texts]),
        [f"the prepared states as given, {words}"],
    )
