"""What a file holds beside what its description reads. Nothing that could change the meaning goes unsaid."""

import re
from collections.abc import Iterator, Mapping

from rhoscope.core.findings import Finding
from rhoscope.core.text import printable
from rhoscope.io.builder.labels import axis_of
from rhoscope.io.builder.placing import Placed
from rhoscope.io.containers.fields import Field, natural_order, some

_DESCRIBE = "--description FILE"


def _labels_beside(placed: Placed, unused: Mapping[str, Field]) -> Iterator[str]:
    """Where settings or outcomes are taken in their standard order, and the file has labels for them."""
    for role in ("setting", "outcome"):
        if role == placed.description.recorded or role not in placed.roles or not placed.roles[role].is_index:
            continue
        shape = placed.roles[role].values.shape
        for other in unused.values():
            if other.pool is not None and other.values.shape == shape and max(shape) > 1:
                message = (
                    f"The {role}s are taken in their standard order, but {other.name!r} "
                    f"({some(other.pool, 4)}) has a "
                    f'label for each. If it states their order, write {role} = "{other.name}" in a '
                    "description."
                )
                yield Finding("labels-not-read", message, _DESCRIBE)
        endings = [re.sub(r".*?([01]*|[ge]*)$", r"\1", name, count=1) for name in placed.stored.members]
        is_whole = role == "outcome" and endings and len(set(endings)) == len(endings) == 2 ** len(endings[0])
        if is_whole and endings != sorted(
            endings, key=lambda text: text.translate(str.maketrans("ge", "01"))
        ):
            message = (
                f"The columns {some(placed.stored.members, 4)} are taken for the outcomes in binary order, "
                "which "
                "their names are not in. If the names are right, add a line outcome = { labels = [...] }."
            )
            yield Finding("labels-not-read", message, _DESCRIBE)


def _keys_out_of_order(placed: Placed) -> Iterator[str]:
    """Where listed labels follow keys such as 0, 1, 10, 11, 2, which a program sorted as texts."""
    for role, entry in placed.description.roles.items():
        if isinstance(entry, dict) and {"labels", "product", "range"} & set(entry):
            key = placed.stored.keys.get(axis_of(entry, role, placed.frame.every_length) or "")
            are_numbered = key and all(re.search(r"\d", text) for text in key.pool)
            if key and are_numbered and key.pool == sorted(key.pool) != sorted(key.pool, key=natural_order):
                message = (
                    f"The labels of {role} follow the keys in the file's order, {some(key.pool)}, which is "
                    "not "
                    f'that of their numbers. For that, list the labels under means, with from = "{key.name}".'
                )
                yield Finding("order-assumed", message, _DESCRIBE)


def unread_notes(placed: Placed, unused: Mapping[str, Field]) -> list[str]:
    arrays, columns = placed.variables.source.stored or {}, placed.variables.unread_columns()
    return [
        *placed.stored.notes,
        *([f"columns not read: {printable(some(columns))}"] if columns else []),
        *(note for array in arrays.values() for note in array.notes),
        *[f"not read: {name} is {array.problem}" for name, array in arrays.items() if array.problem][:5],
        *_labels_beside(placed, unused),
        *_keys_out_of_order(placed),
    ]
