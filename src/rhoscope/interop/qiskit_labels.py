"""A gate-set circuit's text as the name of a classical register, which allows only letters, digits and _."""

import re

SEQUENCE = re.compile(r"sequence_(?:[A-Za-z0-9]|_[0-9a-f]{2})+")


def sequence_label(text: str) -> str:
    return "sequence_" + "".join(
        chr(byte) if bytes([byte]).isalnum() else f"_{byte:02x}" for byte in text.encode()
    )


def is_sequence(label: str) -> bool:
    return bool(SEQUENCE.fullmatch(label))


def sequence_text(label: str) -> str:
    """The circuit with its qubits' labels, as in `x90:0 (cz)^4@(0,1)`. The first is the register's bit 0."""
    escaped = label.removeprefix("sequence_").encode()
    return re.sub(rb"_(..)", lambda found: bytes.fromhex(found[1].decode()), escaped).decode(errors="replace")
