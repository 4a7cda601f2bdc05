"""The options that say which array is which, as edits of a description that a user wrote."""

import re
from dataclasses import replace
from typing import Any

from rhoscope.io.descriptions.description import Description
from rhoscope.io.options import ReadOptions, listed
from rhoscope.io.proposals.grids import axis_entry
from rhoscope.io.proposals.settings import all_in_order, given_labels, is_order
from rhoscope.measurements.modes.phase_space import QUANTITIES


def with_options(description: Description, options: ReadOptions) -> Description:
    """Each option that finds its entry replaces it. The others are left for `load` to refuse."""
    entries, edits = description.entries, dict[str, dict[str, Any]]()
    if not description.roles:
        return description
    recorded = description.recorded

    def along(role: str) -> dict[str, Any]:
        own = entries.get(role)
        return {key: own[key] for key in ("along", "at") if isinstance(own, dict) and key in own}

    for role in ("setting", "outcome", "counts", "time"):
        if (name := getattr(options, f"{role}_column")) is not None:
            names = listed(name) if role in ("setting", "outcome") else [name]
            edits[f"{role}_column"] = {role: None if name == "none" else names if names[1:] else name}
    if options.columns is not None and not any("=" in name for name in listed(options.columns)):
        edits["columns"] = {"columns": listed(options.columns)}
    if options.array is not None:
        own = entries[recorded]
        edits["array"] = {
            recorded: own | {"from": options.array}
            if isinstance(own, dict) and "from" in own
            else options.array
        }
    if options.settings is not None:
        labels = all_in_order(1, options) if is_order(options.settings) else given_labels(options)
        edits["settings"] = {"setting": labels.entry | along("setting")}
    if recorded in QUANTITIES:
        if options.quantity in QUANTITIES:
            edits["quantity"] = {recorded: None} | {options.quantity: edits.get("array", entries)[recorded]}
        for option, role in (("x_axis", "re"), ("y_axis", "im")):
            if getattr(options, option) is not None:
                edits[option] = {
                    role: axis_entry(option[0], None, getattr(options, option), 2)[0] | along(role)
                }
    changes = {key: value for edit in edits.values() for key, value in edit.items()}
    # A line that an option replaces is not to blame for what follows.
    text = (
        re.sub(rf"(?m)^[ \t]*({'|'.join(changes)})[ \t]*=.*", "", description.text)
        if changes
        else description.text
    )
    return replace(description.edited(answers=edits, **changes), text=text)
