"""What to tell a user whose numbers come without a word on what they are."""

import math

from rhoscope.io.containers.columns import NoHeaderError
from rhoscope.io.containers.limits import MAX_QUBITS

_USUAL_MAP = 5


def pauli_qubits(shape: tuple[int, ...]) -> int | None:
    """The number of qubits, if this shape has a count for each outcome of all their Pauli settings."""
    for qubits in range(1, MAX_QUBITS + 1):
        table, axes = (3**qubits, 2**qubits), (3,) * qubits
        if shape in (table, table[::-1], (6**qubits,), (*axes, 2**qubits), axes + (2,) * qubits):
            return qubits
        if (len(shape) == 3 and table in (shape[:2], shape[1:])) or shape[1:] == (6**qubits,):
            return qubits
    return None


def unknown_array(
    shape: tuple[int, ...], *, counts: bool = False, columns: bool = False, name: str = ""
) -> NoHeaderError:
    """The ways to read an array of this shape, the likeliest first. `counts` rules out a map.

    `columns` says that it is text, and so may be a table that lacks its header.
    """
    ways = {}
    if len(shape) == 2 and shape[0] in (3, 9, 27) and shape[1] > 8 * shape[0]:
        ways["--settings LIST --boundary SIDE:X"] = "for analogue shots, give --settings and --boundary"
    if qubits := pauli_qubits(shape):
        turned = ", transposed" if shape == (2**qubits, 3**qubits) else ""
        ways["--settings last-fastest"] = (
            f"for all Pauli settings{turned}, give --settings last-fastest (XX, XY, ...) or first-fastest "
            "(XX, YX, ...)"
        )
    elif len(shape) in (2, 3) and shape[-1] > 1 and math.log2(shape[-1]).is_integer():
        ways["--settings LIST"] = f"for Pauli counts, list the {shape[-2]} settings with --settings"
    elif len(shape) == 1:
        ways["--settings LIST"] = "for counts of projectors, list them as in --settings HH,HV"
        ways["--quantity quadrature"] = "for homodyne samples without phases, give --quantity quadrature"
    any_counts = {"--measurement FILE": "for any counts, give what was measured with --measurement"}
    a_map = {"--quantity NAME --x-axis START:STOP": "for a map, give --quantity and --x-axis"}
    if len(shape) != 2 or counts:
        ways |= any_counts
    else:
        ways |= a_map | any_counts if min(shape) >= _USUAL_MAP else any_counts | a_map
    if columns and len(shape) == 2:
        ways["--columns NAMES"] = (
            "for a table with no header row, name its columns as in --columns re,im,wigner, or for a photon "
            "counter's probes --columns mean_photons,0,1,..."
        )
    return NoHeaderError(
        f"nothing says what the array {name + ' ' if name else ''}of shape {shape} holds; "
        f"{'; '.join(ways.values())}",
        option=next(iter(ways)),
    )
