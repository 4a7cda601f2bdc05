"""A plan of displacements, as the table that `load` reads once a lab has filled it in."""

from pathlib import Path

from rhoscope.core.arrays import Array
from rhoscope.core.files import atomic_write
from rhoscope.io.options import FORMAT_KEY, FORMAT_VERSION
from rhoscope.io.saving.writing import DELIMITER_OF


def write_plan(alphas: Array, path: Path) -> None:
    delimiter = DELIMITER_OF[path.suffix.lower()]
    rows = [
        ("re", "im", "parity", "sigma"),
        *((f"{alpha.real:z.3f}", f"{alpha.imag:z.3f}", "", "") for alpha in alphas),
    ]
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8") as stream:
        stream.write(f"# {FORMAT_KEY}: {FORMAT_VERSION}\n")
        stream.write("# Displace the state by minus (re + i im). Fill in its mean parity from -1 to 1.\n")
        stream.write("# For its standard error, sigma, enter 1/sqrt(shots). It may stay empty.\n")
        stream.writelines(delimiter.join(row) + "\n" for row in rows)
