"""Formats that are decoded before a description applies to them."""

from dataclasses import replace

from rhoscope.io.containers.printed import printed_document
from rhoscope.io.containers.source import Source
from rhoscope.io.containers.text_arrays import text_arrays
from rhoscope.io.vendors import encoded, pygsti_text, qiskit_json, shadow_text


def as_format(source: Source, name: str | None) -> Source:
    """The same file as a table, arrays or a document. Results that a tool has packed are always unpacked."""
    if name in ("matrix", "matrix with axes"):
        return replace(source, stored=text_arrays(source.text, source.decimal, has_axes=name != "matrix"))
    if name == "table":
        return replace(source, container="text") if source.container in ("json", "yaml") else source
    if name == "shadows":
        return replace(source, text=shadow_text.as_table(source.text))
    if name == "pygsti":
        return replace(source, text=pygsti_text.converted(source.text).table)
    if name == "printed":
        return replace(source, document=printed_document(source.text))
    if name == "qiskit":
        return replace(source, document=qiskit_json.circuits(source.tree))
    if source.stored is not None or source.has_cells:
        return source
    is_packed = source.container == "object" or any(mark in source.text for mark in encoded.MARKS)
    document = encoded.as_records(encoded.decoded(source.tree) if is_packed else source.tree)
    return source if document is source.tree else replace(source, document=document)
