"""How large a file may be. docs/file-formats.md states these limits."""

import math

from rhoscope.core.errors import FileError, OptionError
from rhoscope.core.memory import describe_bytes, require_memory

# All settings of 10 qubits take 1.5 GB as a table and 0.5 GB as an array.
MAX_BYTES = 4 * 10**9
# A full sheet of three columns unpacks to about 150 MB.
MAX_WORKBOOK_BYTES = 5 * 10**8
MAX_MEMBERS = 100_000
MAX_NESTING = 32
MAX_QUBITS = 16


def require_size(size: int, what: str, *, copies: float = 0, limit: int = MAX_BYTES) -> None:
    """Refuse `size` bytes if they pass the limit, or if so many `copies` of them would not fit in memory."""
    if size > limit:
        raise OptionError(
            f"{what} takes {describe_bytes(size)}, and the limit is {describe_bytes(limit)}", code="too-large"
        )
    require_memory(copies * size, f"reading {what}")


def require_array_size(shape: tuple[int, ...], itemsize: int, what: str) -> None:
    # A reader holds the array, and converts, reorders and copies it in double precision.
    require_size(math.prod(shape) * max(itemsize, 8), f"{what} of shape {shape}", copies=4)


def require_members(count: int) -> None:
    if count > MAX_MEMBERS:
        raise FileError(f"the file has more members than the limit of {MAX_MEMBERS:,}", code="too-large")


def require_qubits(qubits: int, most: int = MAX_QUBITS) -> None:
    if qubits > most:
        raise FileError(f"the data has {qubits} qubits, and the limit is {most}", code="too-many-qubits")
