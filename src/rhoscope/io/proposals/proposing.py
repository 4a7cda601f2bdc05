"""Which heuristics a file goes to, and in what order. A new layout is a function and a line here."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rhoscope.core.errors import FileError, InputError
from rhoscope.io.containers.arrays import Arrays, listing, named
from rhoscope.io.containers.columns import NoHeaderError
from rhoscope.io.containers.fields import some
from rhoscope.io.containers.printed import has_blocks, printed_document
from rhoscope.io.containers.source import Source
from rhoscope.io.containers.text_arrays import decimal_of_counts, has_labels, text_arrays
from rhoscope.io.descriptions.description import Description
from rhoscope.io.options import OTHER_QUANTITIES, ReadOptions
from rhoscope.io.proposals import (
    circuits,
    click_arrays,
    count_arrays,
    documents,
    grids,
    joint_arrays,
    mode_arrays,
    named_axes,
    qiskit_results,
    sample_arrays,
    shot_arrays,
)
from rhoscope.io.proposals.collections import is_counts, kind_of_lists
from rhoscope.io.proposals.offer import Offer, of_lists
from rhoscope.io.proposals.tables.describing import of_text
from rhoscope.io.proposals.unknown import unknown_array
from rhoscope.io.vendors import kwiat, pygsti_text, shadow_text
from rhoscope.io.vendors.formats import as_format


def _of_named_axes(offer: Offer) -> Description | None:
    is_optical = mode_arrays.has_optical_names(offer) and not offer.called("settings?|bases|basis")
    return None if is_optical else named_axes.propose(offer)


# Each returns None for others' arrays.
_OF_ARRAYS: tuple[Callable[[Offer], Description | None], ...] = (
    circuits.of_arrays,
    _of_named_axes,
    shot_arrays.of_signals,
    shot_arrays.of_bits,
    mode_arrays.of_moments,
    joint_arrays.of_joint_maps,
    sample_arrays.of_several_modes,
    mode_arrays.of_heterodyne,
    mode_arrays.of_densities,
    mode_arrays.of_samples_without_phases,
    click_arrays.propose,
    count_arrays.propose,
    mode_arrays.of_maps_and_samples,
)


def _keyed_by_labels(offer: Offer) -> dict[str, Any] | None:
    """Arrays that are named for their settings, such as XZ or HV, as a document."""
    labelled = {
        name: array
        for name, array in offer.arrays.items()
        if re.fullmatch("[IXYZ]+|[HVDARL]+", name.rpartition("/")[2])
    }
    names = {name.rpartition("/")[2] for name in labelled}
    others = [name for name, array in offer.arrays.items() if name not in labelled and array.shape]
    if named(offer.arrays, "counts?") or len(others) >= len(labelled):
        return None
    if len(names) < 3 or (names == set("XYZ") and any(len(array.shape) > 1 for array in labelled.values())):
        return None
    document: dict[str, Any] = {}
    for name, array in offer.arrays.items():
        *groups, last = name.split("/")
        node = document
        for group in groups:
            node = node.setdefault(group, {})
        node[last] = (
            None
            if name not in labelled
            else (array.read().astype(str) if array.is_text else array.read()).tolist()
        )
    return document


def _of_arrays(arrays: Arrays, options: ReadOptions) -> Description:
    """Lists of one length are tried as a table's columns too, and first if they are a frame's."""
    offer = Offer.of(arrays, options)
    if all(array.problem for array in arrays.values()):
        next(iter(arrays.values())).read()  # This names the problem.
    found = of_lists(offer) if all(array.axes == ("row",) for array in offer.arrays.values()) else None
    if not found and offer.name is None and not options.given("quantity", "measurement"):
        found = documents.propose(_keyed_by_labels(offer), replace(options, array=None))
    try:
        found = found or next(filter(None, (propose(offer) for propose in _OF_ARRAYS)), None)
    except InputError as error:
        if error.code == "too-large" or (found := of_lists(offer)) is None:
            raise
    if found := found or of_lists(offer):
        return found.edited(answers=["array"])
    if problems := [array for array in offer.arrays.values() if array.problem]:
        problems[0].read()
    lists = [each for each, array in offer.arrays.items() if array.shape and not array.is_text]
    if offer.name is None and not lists:
        raise NoHeaderError(f"the file holds no array of numbers, but {listing(offer.arrays)}")
    name = offer.chosen(lists)
    raise unknown_array(offer[name].shape, name=name)


def _of_bare_numbers(source: Source, options: ReadOptions) -> Description | None:
    text = source.text
    explained = options.given("settings", "measurement", "boundary") or options.quantity in OTHER_QUANTITIES
    explained = explained or (has_labels(text) and not options.given("quantity", "x_axis"))
    if not explained and kwiat.is_bare_matrix(text):
        return Description({"format": "kwiat"})
    try:
        if not explained and (found := grids.of_text_grid(text, options)):
            return found
        are_counts = explained and not options.given("quantity", "boundary", "decimal")
        arrays = text_arrays(text, decimal := decimal_of_counts(text) if are_counts else options.decimal)
    except InputError as error:
        # Unless something says that these are bare numbers, the missing header is the likelier cause.
        if explained or error.option or options.given("quantity", "x_axis", "y_axis"):
            raise
        return None
    if explained or len(arrays) > 1:
        return (
            _of_arrays(arrays, options).edited(format="matrix" if len(arrays) > 1 else None, decimal=decimal)
            if arrays
            else None
        )
    for name, array in arrays.items():
        if probes := click_arrays.of_probe_matrix(name, array):
            return probes
        # Below a line of words, or in a few columns, the numbers are more likely a table.
        is_bare = array.shape and not array.is_text and not array.notes
        if is_bare and unknown_array(array.shape).option != "--measurement FILE":
            raise unknown_array(array.shape, columns=True)
    return None


def _of_printed(source: Source, options: ReadOptions) -> Description | None:
    return documents.of_printed(document, options) if (document := printed_document(source.text)) else None


def _of_cells(source: Source, options: ReadOptions) -> Description:
    if options.columns is None and pygsti_text.is_pygsti(source.text):
        return circuits.of_pygsti(source, options)
    if shadow_text.is_shadows(source.text):
        found = of_text(as_format(source, "shadows"), options)
        return found.edited("a letter and an eigenvalue for each qubit", format="shadows")
    if has_blocks(source.text) and (blocks := _of_printed(source, options)):
        return blocks
    try:
        return of_text(source, options)
    except NoHeaderError:
        if (bare := _of_printed(source, options) or _of_bare_numbers(source, options)) is None:
            raise
        return bare


def propose(source: Source, options: ReadOptions) -> Description:
    """The description that the file's labels and the options amount to. A refusal says what is open."""
    if source.container == "rho":
        return Description({"format": "rho"})
    if kwiat.is_kwiat(source.text):
        return Description({"format": "kwiat"})
    if source.has_cells:
        return _of_cells(source, options)
    if source.stored is None:
        if found := qiskit_results.propose(source, options) or documents.propose(
            as_format(source, None).tree, options
        ):
            return found
        if not (source := as_format(source, None)).arrays:
            raise FileError(f"the file has no rows of data; {documents.SHAPE}")
    try:
        return _of_arrays(source.arrays, options)
    except NoHeaderError as error:
        labels = [name for name, array in source.arrays.items() if array.is_text and array.shape]
        if not labels or not (error.option or "").startswith("--settings last"):
            raise
        cause = (
            f"{some(labels, 3)} may label the numbers, but is not understood; say what they mean with "
            "--description"
        )
        raise NoHeaderError(cause, option="--description FILE") from None


def propose_by_name(source: Source, options: ReadOptions, heading: str, label: str) -> Description:
    """For a file that holds one setting, which only its name gives. `heading` is that of a table's column."""
    if source.has_cells:
        return of_text(source, options, named=(heading, label)).edited("each file's name gives its setting")
    source, unit = as_format(source, None), re.findall(r"\((\w+)\)", heading)
    nodes = (
        {}
        if source.stored is not None
        else {path: node for path, node in documents.walk(source.tree) if is_counts(node)}
    )
    if (path := documents.chosen_path(list(nodes), options)) is not None:
        node = nodes[path]
    else:
        offer = Offer.of(source.arrays, options)
        name = offer.chosen(
            [each for each, array in offer.arrays.items() if array.shape] or list(offer.arrays)
        )
        path, node = name and offer.ref(name), offer[name].read().tolist()
    entries: dict[str, Any] = {"counts": path or "[...]", "setting": {"constant": label}}
    notes: list[str] = []
    if unit:
        entries = {"quadrature": path or "[:]", "phase": {"constant": float(label), "unit": unit[0]}}
    elif not label.strip("XYZ"):
        lists, notes = kind_of_lists([(label, node)])
        entries["counts"] = {"from": f"{path}/{{outcome}}".lstrip("/"), **lists}
    return Description(entries).edited(*notes, "each file's name gives its setting", answers=["array"])
