"""An opened file or object: text with cells, a document, or named arrays, all without a meaning yet."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.errors import FileError
from rhoscope.core.files import FORMAT_KEY
from rhoscope.io.containers.arrays import UNNAMED, Arrays
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.fields import natural_order, text_of
from rhoscope.io.containers.json_text import is_json, json_document
from rhoscope.io.containers.known import CONTAINERS
from rhoscope.io.containers.objects import is_labelled_object, object_arrays
from rhoscope.io.containers.text import lines_of, read_text
from rhoscope.io.containers.text_arrays import text_arrays
from rhoscope.io.containers.trees import plain_tree, tree_arrays
from rhoscope.io.containers.workbooks import Sheet, sheet_texts
from rhoscope.io.containers.yaml_text import is_yaml, yaml_document
from rhoscope.io.options import DECLARATIONS, VERSIONED_DECLARATIONS

_DECLARED_KEYS = "|".join([*DECLARATIONS, *VERSIONED_DECLARATIONS]).replace("_", "[-_ ]")
# A value ends at a delimiter, unless that is a decimal comma.
_DECLARATION = re.compile(rf"\W*({_DECLARED_KEYS})\s*[:=]\s*(\d+,\d+|[^\s,;|\"]*)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Source:
    """One of `text`, `stored` and `document` holds the content. JSON and YAML keep their text too.

    Attributes:
        container: The kind of file, such as "text" or "hdf5".
        sheet: For a workbook, the sheet's name and what else is known of it.
        decimal: The decimal mark of a text's numbers, if it is stated.
    """

    container: str
    path: Path = field(default_factory=Path)
    text: str = ""
    stored: Arrays | None = None
    document: Any = None
    sheet: tuple[str, Sheet] | None = None
    decimal: str | None = None

    @property
    def has_cells(self) -> bool:
        return self.container in ("text", "xlsx") and self.document is None and self.stored is None

    @cached_property
    def tree(self) -> Any:
        """The content as nested dictionaries and lists."""
        if self.container in ("json", "yaml") and self.document is None:
            return json_document(self.text) if self.container == "json" else yaml_document(self.text)
        if self.stored is None:
            return self.document
        if UNNAMED in self.stored:
            return self.stored[UNNAMED]
        tree: dict[str, Any] = {}
        # HDF5 lists its names by alphabet, in which 10 comes before 2.
        for name in (
            sorted(self.stored, key=natural_order) if self.container in ("hdf5", "mat73") else self.stored
        ):
            *groups, last = name.split("/")
            node = tree
            for group in groups:
                node = node.setdefault(group, {}) if isinstance(node.get(group, {}), dict) else {}
            node[last] = self.stored[name]
        return tree

    @cached_property
    def arrays(self) -> Arrays:
        """The content by paths such as run/counts. A text without a header is one array."""
        if self.has_cells:
            return text_arrays(self.text, self.decimal)
        return tree_arrays(self.tree) if self.stored is None else self.stored

    @cached_property
    def declarations(self) -> Mapping[str, str]:
        """The conventions stated in top-level keys, attributes or lines such as `# bit_order: qiskit`."""
        if self.stored:
            largest = max(
                self.stored.values(), key=lambda array: 0 if array.problem else math.prod(array.shape)
            )
            single = {
                key: self.stored[key].read()
                for key in DECLARATIONS
                if key in self.stored and not self.stored[key].shape
            }
            top = {**({} if largest.problem else largest.attributes()), **single}
            return {
                key: text_of(np.ravel(top[key]).tolist()[0]).lower()
                for key in DECLARATIONS
                if np.size(top.get(key, ()))
            }
        if not self.has_cells:
            top = self.tree if isinstance(self.tree, dict) else {}
            return {key: str(top[key]).lower() for key in DECLARATIONS if key in top}
        found = [
            (number, re.sub("[- ]", "_", match[1].lower()), match[2].lower().replace(",", "."))
            for number, line in enumerate(lines_of(self.text), start=1)
            if (":" in line or "=" in line) and (match := _DECLARATION.match(line))
        ]
        versioned = any(key == FORMAT_KEY for _, key, _ in found)
        declared: dict[str, str] = {}
        for number, key, value in found:
            if (versioned or key in DECLARATIONS) and declared.setdefault(key, value) != value:
                raise FileError(f"row {number}: {key} is {value} here, but {declared[key]} above")
        return declared


def opened(origin: Any, sheet: str | int | None = None, decimal: str | None = None) -> list[Source]:
    """A file or a Python object. A workbook gives the sheet that is asked for, or each visible one."""
    if not isinstance(origin, Path):
        if is_labelled_object(origin):
            return [Source("object", stored=object_arrays(origin))]
        return [Source("object", document=plain_tree(origin))]
    if (kind := binary_kind(origin)) == "xlsx":
        if not (sheets := sheet_texts(origin, sheet, decimal or ".")):
            raise FileError("the sheet is empty" if sheet else "every visible sheet is empty")
        return [
            Source(kind, origin, each.text, sheet=(name, each), decimal=decimal)
            for name, each in sheets.items()
        ]
    if kind is not None:
        return [Source(kind, origin, stored={} if kind == "rho" else CONTAINERS[kind](origin))]
    text = read_text(origin)
    kind = "yaml" if is_yaml(origin, text) else "json" if is_json(origin, text) else "text"
    return [Source(kind, origin, text, decimal=decimal)]
