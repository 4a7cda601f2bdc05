"""The one place where YAML is parsed. Only PyYAML's parser is used, which constructs no objects.

Its loaders would read the outcome 010 as eight, the axis y as true, and 1e-3 as a text.
"""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from rhoscope.core.errors import FileError
from rhoscope.io.containers.arrays import StoredArray
from rhoscope.io.containers.json_text import Repeated
from rhoscope.io.containers.limits import MAX_NESTING, require_members, require_size

_START = re.compile(r"(?:\s|#.*+)*+(?:(%YAML \d)|---\s)")
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]*+)")
_REAL = re.compile(r"[-+]?((0|[1-9][0-9]*+)(\.[0-9]*+)?|\.[0-9]++)([eE][-+]?[0-9]++)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False, ".nan": float("nan")}
_WORDS |= {".inf": float("inf"), "+.inf": float("inf"), "-.inf": -float("inf")}
_SCALAR_TAGS = {"!!int": int, "!!float": float, "!!python/complex": complex, "!!str": str, "!": str}
_PLAIN_TAGS = ("", "!", "!!map", "!!seq", "!!python/tuple", "!!bool", "!!null")
_MEMORY_PER_CHARACTER = 20


def _events(text: str) -> Iterator[Any]:
    import yaml

    return yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def is_yaml(path: Path, text: str) -> bool:
    by_name, start = path.suffix.lower() in (".yaml", ".yml"), _START.match(text)
    if not by_name and not start:
        return False
    import yaml

    try:
        # To YAML, a table is a document of one long text.
        return not any(
            isinstance(first, yaml.DocumentStartEvent) and isinstance(root, yaml.ScalarEvent) and root.value
            for first, root in pairwise(islice(_events(text), 1000))
        )
    except yaml.YAMLError:
        return by_name or bool(start and start[1])  # The parser has the better message.


def yaml_document(text: str) -> Any:
    """The same plain tree as JSON gives. Several documents are a list of them."""
    import yaml

    require_size(len(text), "the YAML", copies=_MEMORY_PER_CHARACTER)
    tree = _Tree(_events(text))
    try:
        documents = [
            tree.node(next(tree.events), "", 0) for each in tree.events if _kind(each) == "DocumentStart"
        ]
    except yaml.MarkedYAMLError as error:
        raise FileError(f"{_place(error.problem_mark)}invalid YAML: {error.problem}") from None
    except yaml.YAMLError as error:
        raise FileError(f"invalid YAML: {str(error).splitlines()[0]}") from None
    require_size(sum(each.size for each in documents), "the YAML with its aliases", copies=4)
    values = [each.value for each in documents if each.value is not None]
    return values[0] if len(values) == 1 else values


def _kind(event: Any) -> str:
    return type(event).__name__.removesuffix("Event")


def _place(mark: Any) -> str:
    return f"row {mark.line + 1}, column {mark.column + 1}: " if mark else ""


class _Node(NamedTuple):
    """A value, its text if it is a scalar, and how large it is with its aliases expanded."""

    value: Any
    text: str | None
    size: int
    levels: int = 0
    members: int = 0


class _Tree:
    def __init__(self, events: Iterator[Any]) -> None:
        self.events, self._aliased_members = events, 0
        self._anchors: dict[str, _Node | None] = {}

    def node(self, event: Any, name: str, depth: int) -> _Node:
        kind = _kind(event)
        node = self._aliased(event) if kind == "Alias" else None
        if depth + (node.levels if node else kind != "Scalar") > MAX_NESTING:
            raise FileError(f"the YAML is nested too deeply: the limit is {MAX_NESTING} levels")
        if node:
            return node
        if event.anchor:
            self._anchors[event.anchor] = None
        tag = (event.tag or "").replace("tag:yaml.org,2002:", "!!")
        if kind == "Scalar":
            node = _Node(_scalar(event, tag), event.value, 8 + len(event.value))
        else:
            node = self._collection(kind == "MappingStart", name, depth)
        if tag not in _PLAIN_TAGS and not (kind == "Scalar" and tag in _SCALAR_TAGS):
            problem = f"tagged {tag:.80}, and such objects are never built; save plain lists and numbers"
            node = node._replace(value=StoredArray.unreadable(name, problem))
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _aliased(self, event: Any) -> _Node:
        if (node := self._anchors.get(event.anchor)) is None:
            cause = "is inside what it refers to" if event.anchor in self._anchors else "refers to nothing"
            raise FileError(f"{_place(event.start_mark)}the alias *{event.anchor:.80} {cause}")
        self._aliased_members += node.members
        require_members(self._aliased_members)
        return node

    def _collection(self, is_mapping: bool, name: str, depth: int) -> _Node:
        items, merged, size, levels, members = [], [], 8, 0, 1
        while not _kind(event := next(self.events)).endswith("End"):
            child = self.node(event, name, depth + 1)
            if is_mapping:
                key, size = _key(child, event), size + child.size
                child = self.node(next(self.events), f"{name:.200}/{key}" if name else key, depth + 1)
                if key == "<<" and not getattr(event, "style", None):
                    merged += child.value if isinstance(child.value, list) else [child.value]
                else:
                    items.append((key, child.value))
            else:
                items.append(child.value)
            size, levels = size + child.size, max(levels, child.levels)
            members += child.members + is_mapping
        return _Node(_mapping(items, merged) if is_mapping else items, None, size, levels + 1, members)


def _key(node: _Node, event: Any) -> str:
    """The key as it is written. A tuple such as (0, 1) gives 0,1."""
    if node.text is not None:
        return node.text
    if isinstance(node.value, list) and node.levels == 1:
        require_size(node.size, "a key", limit=10**4)
        return ",".join(map(str, node.value))
    raise FileError(f"{_place(event.start_mark)}a key must be a text, a number or a list of them")


def _mapping(pairs: list[tuple[str, Any]], merged: list[Any]) -> dict[str, Any]:
    """A mapping's own keys override those that it merges, and an earlier merge overrides a later one."""
    own, inherited = dict(pairs), {}
    for other in merged:
        if not isinstance(other, dict):
            raise FileError("invalid YAML: << merges something that is no plain mapping")
        for key, value in other.items():
            if key not in own and key not in inherited:
                inherited[key] = value
    return inherited | own if len(own) == len(pairs) else Repeated([*inherited.items(), *pairs])


def _scalar(event: Any, tag: str) -> Any:
    text = event.value
    try:
        if tag in _SCALAR_TAGS and not (tag == "!!float" and text.lower() in _WORDS):
            return _SCALAR_TAGS[tag](text)
        if event.style and not tag:
            return text
        if _REAL.fullmatch(text):
            return int(text) if _INTEGER.fullmatch(text) else float(text)
    except ValueError:
        raise FileError(
            f"{_place(event.start_mark)}{text!r:.40} is no number, or an absurdly long one"
        ) from None
    return _WORDS.get(text.lower(), text)
