"""What the records of all fitted results share."""

import math
from typing import Any

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.report.record import Picture, Section


def method_in_words(method: str, converged: bool, iterations: int | None, gap: float | None) -> str:
    if iterations is not None:
        method += f", {'converged in' if converged else 'NOT converged after'} {iterations} iterations"
    return method if gap is None else f"{method}, within {gap:.2g} nats of the maximum likelihood"


def fit_values(result: Any, method: str) -> dict[str, Any]:
    gap = result.gap if result.gap is not None and math.isfinite(result.gap) else None
    values = {name: getattr(result, name) for name in ("converged", "iterations")}
    return {"method": method, **values, "gap": gap, "notes": result.data.notes}


def coordinate_values(data: Data) -> dict[str, Any]:
    """One data set's coordinates for JSON, which has no NaN."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in data.coordinates.items()
    }


def residuals_section(data: Data, predicted: Array, subject: str) -> Section:
    panels = ("The data", f"What the {subject} predicts", "The residuals")
    caption = f"The residual is the data minus what the {subject} predicts. A good fit leaves no pattern."
    picture = Picture("fit", {"data": data, "predicted": predicted}, panels)
    return Section("residuals", "Data and residuals", caption, [picture])
