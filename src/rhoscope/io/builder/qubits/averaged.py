"""Averaged readout: one signal a setting and channel, which is the mean of a diagonal operator."""

import numpy as np

from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.errors import FileError
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.io.builder.measured import Account, Kind
from rhoscope.io.builder.qubits.analogue import prepared_bits
from rhoscope.io.builder.qubits.settings import SETTING, settings_of
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.fields import Field, distinct_codes, some
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import operators
from rhoscope.states.space import basis_labels


def _stated_response(field: Field, labels: list[str], options: ReadOptions) -> Array:
    """As [state, channel]. Keys such as 01 give the order, and otherwise it is the binary one."""
    values = field.values if field.pool is None else np.array(field.pool, float)[field.values]
    keys = next(iter(field.keys.values()), None)
    values = values.T if keys is None and len(values.T) == len(labels) else values
    if not values.ndim or len(values) != len(labels):
        raise FileError(
            f"the response needs a value for each of {len(labels)} states, and has shape {values.shape}"
        )
    if keys is not None:
        own = [
            options.in_our_order("".join(keys.pool[code] for code in row)).translate(
                str.maketrans("gef", "012")
            )
            for row in keys.values
        ]
        if sorted(own) != labels:
            raise FileError(f"the response must be labelled {some(labels)}, and has {some(own)}")
        values = values[np.argsort(own)]
    return values.reshape(len(labels), -1)


def _calibrated_response(
    calibration: Table, sites: int, levels: int, options: ReadOptions
) -> tuple[Array, Array | None]:
    """The mean of each prepared state as [state, channel], and the scatter of repeats if there are enough."""
    values, prepared = (
        calibration.spread(calibration.array("value")),
        prepared_bits(calibration, [sites], options, levels),
    )
    first, places = distinct_codes(prepared)
    means = np.array([values[places == place].mean(axis=0) for place in range(len(first))])
    freedom = len(values) - len(first)
    scatter = np.sqrt(((values - means[places]) ** 2).sum(axis=0) / freedom) if freedom >= 8 else None
    if len(first) == levels**sites:
        return means[np.lexsort(prepared[first].T[::-1])], scatter
    if values.shape[1] != sites or any(len(set(column)) < levels for column in prepared.T):
        raise FileError(
            f"the calibration prepares {len(first)} of {levels**sites} states; it needs all, or a channel "
            "for each site and each of its levels"
        )
    alone = np.array(
        [
            [values[prepared[:, site] == level, site].mean() for level in range(levels)]
            for site in range(sites)
        ]
    )
    return alone[np.arange(sites), np.array(list(np.ndindex(*[levels] * sites)))], scatter


def _prepare(table: Table, calibration: Table | None, options: ReadOptions) -> tuple[Table, Account]:
    settings = settings_of(table, options)
    sites, levels = settings.listed.shape[1], settings.levels
    require_memory(
        64 * table.shape[1] * levels ** min(2 * sites, 200), f"an averaged readout of {sites} sites"
    )
    if (calibration is None) == (options.response is None):
        raise FileError("an averaged signal needs either its response to each state or calibration segments")
    if calibration is None:
        response, scatter = (
            _stated_response(options.response.field, basis_labels([levels] * sites), options),
            None,
        )
    else:
        response, scatter = _calibrated_response(calibration, sites, levels, options)
    values, centre = table.array("value"), response.mean(axis=0)
    if response.shape[1] != values.shape[3] or not (scale := np.abs(response - centre).max(axis=0)).all():
        raise FileError(
            f"the response must differ between states, in each of the signal's {values.shape[3]} channels"
        )
    if scatter is not None and not scatter.all():
        scatter = None
    sigma = table.array("sigma", "non-negative") if "sigma" in table else scatter
    diagonals = ((response - centre) / scale).T
    matrices = [
        np.einsum("ai,ca,aj->cij", u.conj(), diagonals, u)
        for u in (kron_all(list(each)) for each in settings.rotations())
    ]
    table = table.changed(
        value=Field("value", (values - centre) / scale),
        sigma=None if sigma is None else Field("sigma", sigma / scale + np.zeros((1, 1, 1, 1))),
    ).with_rows("setting", settings.codes, (np.array(matrices), [levels] * sites))
    notes = [
        "an averaged signal is the mean of its response to each state",
        "that response is taken as exact",
    ]
    notes += (
        ["the scatter of repeated calibration segments gives sigma"]
        if sigma is not None and sigma is scatter
        else []
    )
    return table, Account((*settings.notes, *notes))


def _read(table: Table, options: ReadOptions) -> Data:
    (matrices, dims), codes = table.fields["setting"].pool, table.spread(table.fields["setting"].values)[:, 0]
    values = table.spread(table.fields["value"].values)
    sigma = (
        np.broadcast_to(table.spread(table.fields["sigma"].values), values.shape).ravel()
        if "sigma" in table
        else None
    )
    return Data(
        operators(matrices[codes].reshape(-1, *matrices.shape[2:])),
        values=values.ravel(),
        sigma=sigma,
        dims=dims,
    )


KIND = Kind(
    "an averaged signal",
    (SETTING, "value"),
    ("sigma", "calibration"),
    ("bit_order", "degrees"),
    _read,
    _prepare,
)
