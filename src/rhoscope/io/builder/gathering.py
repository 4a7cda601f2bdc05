"""Following a path such as runs/{setting}/{outcome} through a document, to one labelled array."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.arrays import StoredArray
from rhoscope.io.containers.cells import ROW
from rhoscope.io.containers.columns import Column
from rhoscope.io.containers.fields import (
    Field,
    Unexplained,
    in_one_pool,
    pooled,
    some,
    text_of,
)
from rhoscope.io.containers.json_text import Repeated
from rhoscope.io.containers.limits import MAX_NESTING, require_size
from rhoscope.io.containers.printed import parse_collection
from rhoscope.io.containers.trees import as_array
from rhoscope.io.descriptions.patterns import field_names, split

_PRINTED = re.compile(r"(\w+\()?[{\[]")
_SCALARS = {str, int, float, bool, type(None)}


def as_field(name: str, leaf: Any, *, digits: bool = False) -> Field:
    """`digits` says that it is likely to hold small whole numbers, which then take a byte each."""
    if isinstance(leaf, Field):
        return leaf
    if isinstance(leaf, StoredArray):
        is_named = len(leaf.shape) == 1 and bool(leaf.axes)
        if digits and len(leaf.shape) > 1 and not leaf.is_text:
            with suppress(FileError):
                return Field(name, leaf.small_integers(name), None, leaf.axes)
        field = Field.of(name, np.asarray(leaf.read()), leaf.axes)
        return replace(
            field, unit=text_of(np.ravel(leaf.attributes().get("units", ""))[0]) if is_named else ""
        )
    if (array := as_array(leaf)) is None:
        held = f"a group with the keys {some(leaf)}" if isinstance(leaf, dict) else "no rectangular array"
        advice = f'; name one of them, or all as "{name}/{{outcome}}"' if isinstance(leaf, dict) else ""
        raise FileError(f"{name!r} is {held}{advice}")
    return Field.of(name, array)


def _shot(shot: Any) -> str:
    if isinstance(shot, list):
        return " ".join(map(_shot, shot))
    return text_of(int(shot) if isinstance(shot, bool) else shot)


def _children(node: Any, lists: str | None) -> tuple[Sequence[str], Sequence[Any]]:
    """The keys and the values one level down. `lists` says what a list of outcomes holds."""
    if isinstance(node, StoredArray) and node.shape:
        node = node.read().tolist()
    elif isinstance(node, str) and _PRINTED.match(node):
        with suppress(ValueError):
            node = parse_collection(node)
    if isinstance(node, dict):
        if isinstance(node, Repeated):
            return [key for key, _ in node.pairs], [value for _, value in node.pairs]
        return list(node), list(node.values())
    if not isinstance(node, list):
        return (), ()
    if lists == "shots":
        return list(map(_shot, node)), [1] * len(node)
    style = f"0{len(node).bit_length() - 1}b" if lists == "counts" else "d"
    return [format(place, style) for place in range(len(node))], node


def _child(node: Any, name: str) -> Any:
    if isinstance(node, dict):
        return node.get(name)
    if isinstance(node, StoredArray) and not name.isdecimal():
        return None
    return dict(zip(*_children(node, None), strict=True)).get(name)


class _Walk:
    """The nodes that a path has reached, and the key that led to each at every step."""

    def __init__(self, tree: Any, ignored: Collection[str]) -> None:
        self.nodes, self.ignored = [tree], ignored
        self.steps: list[tuple[str, Field | None]] = []
        self.skipped: list[str] = []
        self.column: Field | None = None

    def _keep(self, rows: Array) -> None:
        self.steps = [(name, key and replace(key, values=key.values[rows])) for name, key in self.steps]

    def _drop(self, lacking: Array) -> None:
        """Leave out the nodes that do not go on as the path does, and remember their keys."""
        last = next((key for _, key in reversed(self.steps) if key), None)
        self.skipped += [last.pool[code] for code in last.values[lacking][:100, 0]] if last else []

    def branch(self, pattern: str, lists: str | None = None) -> None:
        keys: list[str] = []
        nodes: list[Any] = []
        sizes = []
        for node in self.nodes:
            names, children = _children(node, lists)
            keys += names
            nodes += children
            sizes.append(len(names))
            require_size(40 * len(nodes), "the matches of the pattern") if len(sizes) % 1024 == 0 else None
        if not nodes:
            self.nodes = []
            return
        self._drop(np.array(sizes) == 0)
        self._keep(np.arange(len(sizes), dtype=np.int32).repeat(sizes))
        pool, codes = pooled(keys)
        self.nodes, key = nodes, Field(pattern, codes[:, None], pool)
        self.steps.append((pattern, key))
        part = next(iter(split(replace(key, values=np.arange(len(pool))[:, None]), pattern).values()))
        fits = np.array([not isinstance(part.pool[code], Unexplained) for code in part.values[:, 0]], bool)
        if not (fits := fits & [text not in self.ignored for text in pool]).all():
            self.skipped += [text for text, kept in zip(pool, fits, strict=True) if not kept]
            self.nodes = [nodes[row] for row in np.flatnonzero(fits[codes])]
            self._keep(fits[codes])

    def open_column(self) -> None:
        """A path that goes on below a table's column reads its cells as printed dictionaries or lists."""
        if len(self.nodes) == 1 and isinstance(column := self.nodes[0], Field):
            self.column, column = column, column.as_texts()
            cells = Column(column.name, column.pool, column.values, lambda row: column.place_of([row]))
            parsed = cells.parse(parse_collection)
            self.nodes = [[parsed[code] for code in column.values]]
            self.branch(f"{{{ROW}}}")
        elif (
            len(self.nodes) == 1 and isinstance(array := self.nodes[0], StoredArray) and array.axes == (ROW,)
        ):
            self.branch(f"{{{ROW}}}")

    def enter(self, segments: list[str]) -> None:
        """Take a fixed key. In a list of records that is the key of each."""
        first = next((node for node in self.nodes if node is not None), None)
        if isinstance(first, list) and first and isinstance(first[0], dict):
            is_place = segments[0].isdecimal() and not any(
                segments[0] in item for item in first if isinstance(item, dict)
            )
            if not is_place:
                self.branch(f"{{{ROW}{'_' * sum(name.startswith('{' + ROW) for name, _ in self.steps)}}}")
                first = first[0]
        # A key may have a slash of its own.
        names = ["/".join(segments[: end + 1]) for end in range(len(segments))]
        name = next((name for name in names if isinstance(first, dict) and name in first), names[0])
        del segments[: name.count("/") + 1]
        self.nodes = [_child(node, name) for node in self.nodes]
        lacking = np.array([node is None for node in self.nodes])
        # A record that lacks the key has an empty cell. What a pattern matched by chance is left out.
        if lacking.all() or (lacking.any() and not any(name.startswith("{" + ROW) for name, _ in self.steps)):
            self._drop(lacking)
            self._keep(~lacking)
            self.nodes = [node for node in self.nodes if node is not None]
        self.steps.append((name, None))

    def keys(self) -> dict[str, Field]:
        parts: dict[str, list[Field]] = {}
        for pattern, key in self.steps:
            for name, part in split(key, pattern).items() if key else ():
                parts.setdefault(name, []).append(part)
        found = {}
        for name, own in parts.items():
            pool, values = in_one_pool(own) if len(own) > 1 else (own[0].pool, [own[0].values])
            assert pool is not None
            codes, used = np.hstack(values) if len(own) > 1 else values[0], np.zeros(len(pool), bool)
            used[codes] = True
            used |= name == ROW
            codes = codes if used.all() else (np.cumsum(used, dtype=np.int32) - 1)[codes]
            pool = [text for text, is_used in zip(pool, used, strict=True) if is_used]
            found[name] = Field(name, codes, pool, is_listed=codes.shape[1] > 1)
        return found

    def place(self, index: tuple[int, ...]) -> str:
        trail = [key.pool[key.values[index[0], 0]] if key else name for name, key in self.steps]
        if self.column is not None:
            return self.column.place_of([int(trail[1])])
        return "entry " + "".join(f"[{text!r:.40}]" for text in [*trail, *index[1:]])

    def leaves(self, name: str) -> Field:
        """The nodes as one array. Those of different lengths follow one another."""
        kinds = set(map(type, self.nodes))
        if kinds <= {int, float} and (numbers := np.array(self.nodes)).dtype.kind in "if":
            is_small = numbers.dtype.kind == "i" and -(2**31) < numbers.min() <= numbers.max() < 2**31
            return Field(name, numbers.astype(np.int32) if is_small else numbers)
        if kinds <= _SCALARS:
            pool, codes = pooled(map(text_of, self.nodes))
            return Field(name, codes, pool)
        if not kinds & {Field, StoredArray} and (whole := as_array(self.nodes)) is not None:
            return Field.of(name, whole)
        parts = [
            as_field(self.place((at,)), "" if node is None else node) for at, node in enumerate(self.nodes)
        ]
        texts, values = in_one_pool(parts)
        if len({each.shape for each in values}) == 1:
            return Field(name, np.stack(values), texts, ("", *parts[0].axes))
        if len({each.shape[1:] for each in values}) > 1 or not all(each.ndim for each in values):
            shapes = some(f"{part.name} {part.values.shape}" for part in parts)
            raise FileError(f"what {name!r} matches differs in shape: {shapes}; leave some out with ignore")
        self._keep(np.arange(len(values)).repeat([len(each) for each in values]))
        return Field(name, np.concatenate(values), texts)


def gathered(
    tree: Any, path: str, ignored: Collection[str] = (), lists: str | None = None, *, digits: bool = False
) -> Field | None:
    """What stands at this path, or None. Its first axis runs over the matches of any patterns and records."""
    walk, segments = _Walk(tree, ignored), path.strip("/").split("/") if path else []
    if len(segments) > 2 * MAX_NESTING:
        raise FileError(f"the path is nested too deeply: the limit is {MAX_NESTING} levels")
    while segments and walk.nodes:
        walk.open_column()
        if field_names(segments[0]):
            walk.branch(segments.pop(0), None if segments else lists)
        else:
            walk.enter(segments)
    if not walk.nodes:
        return None
    if not any(key for _, key in walk.steps):
        return as_field(path, walk.nodes[0], digits=digits)
    found, keys = walk.leaves(path), walk.keys()
    walk.nodes = []
    unread = [key for key in dict.fromkeys(walk.skipped) if key not in ignored]
    is_one_each = len(keys) == 1 and len(next(iter(keys.values())).pool) == len(found.values)
    axes = (next(iter(keys)) if is_one_each else "match", *found.axes[1:])
    notes = (f"keys not read: {some(unread)}",) if unread else ()
    return replace(found, axes=axes, keys=keys, place=walk.place, notes=notes)
