"""The estimate of a figure that was maximised, with the settings that reach it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from rhoscope.core.estimate import Estimate
from rhoscope.report.lines import plain_data


@dataclass(frozen=True)
class Optimum(Estimate):
    """An `Estimate` with `settings`, such as angles. docs/figures.md lists them for each figure."""

    settings: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        settings = {
            name: each.to_dict() if isinstance(each, Estimate) else each
            for name, each in self.settings.items()
        }
        return super().to_dict() | {"settings": plain_data(settings)}


def with_settings(estimate: Estimate, settings: Mapping[str, Any]) -> Optimum:
    """The interval still waits until it is used."""
    optimum = Optimum.deferred(estimate.value, lambda: estimate)
    vars(optimum)["settings"] = settings
    return cast(Optimum, optimum)
