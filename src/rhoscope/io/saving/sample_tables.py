"""Samples of modes as a table, with the columns phase0,x0,phase1,x1,... or I0,Q0,I1,Q1,..."""

from pathlib import Path

import numpy as np

from rhoscope.core.errors import OutputError
from rhoscope.core.files import FORMAT_KEY, atomic_write
from rhoscope.data.quadratures import Quadratures
from rhoscope.io.options import FORMAT_VERSION


def write_quadratures(data: Quadratures, path: Path, delimiter: str | None) -> None:
    detector = {"efficiency": data.efficiency, "thermal_photons": data.thermal_photons}
    ideal = {"efficiency": 1, "thermal_photons": 0}
    stated = {name: values for name, values in detector.items() if (values != ideal[name]).any()}
    # The table of one mode states the efficiency of homodyne detection, or the noise of heterodyne.
    unstated = data.modes == 1 and ("efficiency" if data.is_heterodyne else "thermal_photons") in stated
    if delimiter is None or unstated or any(np.ptp(values) for values in stated.values()):
        raise OutputError(
            f"{path}: this format cannot hold these samples with their detectors; write a .rho file"
        )
    are_numbers = all(label.isdigit() and len(label) < 3 for label in data.labels)
    in_order = are_numbers and sorted(data.labels, key=int) == list(data.labels)
    labels = [""] if data.modes == 1 else data.labels if in_order else list(map(str, range(data.modes)))
    stems, parts = (
        (("I", "Q"), (data.samples.real, np.where(np.isnan(data.samples), np.nan, data.samples.imag)))
        if data.phases is None
        else (("phase", "x"), (data.phases, data.samples))
    )
    declared = {FORMAT_KEY: FORMAT_VERSION} | {name: float(values[0]) for name, values in stated.items()}
    if not data.is_heterodyne:
        declared["degrees"] = False
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8") as stream:
        stream.writelines(f"# {name}: {str(value).lower()}\n" for name, value in declared.items())
        stream.write(delimiter.join(stem + label for label in labels for stem in stems) + "\n")
        for row in np.stack(parts, axis=-1).reshape(data.shots, -1):
            stream.write(delimiter.join(map(repr, row.tolist())) + "\n")
