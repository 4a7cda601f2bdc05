"""The figures of a gate that its record has only when asked."""

from rhoscope.api.asked_figures import ROTATED, Asked, rotation_text
from rhoscope.api.figure_records import Listed
from rhoscope.api.process.figures import ProcessFigures
from rhoscope.report.record import RecordOptions

ASKED_FIGURES = ("diamond_distance", *ROTATED)


def asked_of_gate(gate: ProcessFigures, name: str, options: RecordOptions) -> Asked:
    if name == "diamond_distance":
        return Asked(Listed(gate._diamond_distance(options.target), "half the diamond norm"))
    up_to, lines = ROTATED[name], []
    figure, settings = gate._rotated_fidelity(options.target, up_to)
    for side, dims in (("before", gate.input_dims), ("after", gate.output_dims)):
        for site, (size, angles) in enumerate(zip(dims, settings[side]["angles"], strict=True)):
            if angles is None or any(angles):
                kind = "qubit" if size == 2 else "qudit"
                lines.append((f"{side}, {kind} {site}", rotation_text(angles, kind, up_to)))
    return Asked(Listed(figure, "as a process, with rotations before and after"), settings, lines)
