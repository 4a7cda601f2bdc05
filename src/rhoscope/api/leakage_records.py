"""What the record of a state says of the shots that leaked."""

from dataclasses import replace

from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Assumption
from rhoscope.data import Data
from rhoscope.data.leakage import leakage_of, with_leakage
from rhoscope.data.shots import Shots
from rhoscope.report.record import Record, ShownFigure

CONDITIONAL = "conditional on no leakage"


def shown_leakage(data: Data | Shots, confidence: float | None) -> Estimate:
    """It has an interval if the other figures do."""
    return leakage_of(data, confidence) if confidence else Estimate(leakage_of(data).value)


def leakage_as_read(leakage: float, losses: dict[str, float]) -> Assumption:
    """`losses` are by how much the leakage lowers each figure."""
    message = (
        "Every shot that shows a leaked level did leak, and no other. Any that were misread, or leaked "
        "during the readout, count against the result."
    )
    cost = {name: (0.0, loss) for name, loss in losses.items()} | {"leakage": (-leakage, 0.0)}
    return Assumption("leakage-as-read", message).costing(
        cost, None, "a readout that tells leaked shots without error"
    )


def with_leakage_figures(record: Record) -> Record:
    """The fidelity that includes the leakage comes first, and the others are labelled as conditional."""
    if not isinstance(record.data, Data | Shots) or record.data.leaked is None:
        return record
    leakage, leading, losses = shown_leakage(record.data, record.confidence), {}, {}
    assumptions = list(record.assumptions or ())
    if (fidelity := record.figures.get("fidelity")) is not None:
        whole = with_leakage(fidelity.estimate, leakage)
        leading["fidelity_with_leakage"] = replace(fidelity, estimate=whole)
        losses["fidelity_with_leakage"] = fidelity.estimate.value - whole.value
        assumptions = [
            each.costing({**each.cost, "fidelity_with_leakage": each.cost["fidelity"]}, each.size)
            if "fidelity" in each.cost
            else each
            for each in assumptions
        ]
    others = {
        name: each and replace(each, qualifier=", ".join(filter(None, [each.qualifier, CONDITIONAL])))
        for name, each in record.figures.items()
    }
    return replace(
        record,
        figures={**leading, "leakage": ShownFigure(leakage), **others}
        if leading
        else {**others, "leakage": ShownFigure(leakage)},
        assumptions=(*assumptions, leakage_as_read(leakage.value, losses)),
    )
