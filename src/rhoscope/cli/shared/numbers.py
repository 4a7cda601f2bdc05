"""An option's value that may name an array in a file."""

from pathlib import Path

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError, concerning
from rhoscope.io.containers.arrays import only
from rhoscope.io.containers.known import arrays_of, split_source


def chosen_array(path: Path, name: str | None, option: str, missing: type[InputError] = FileError) -> Array:
    """The array of this name, or else the file's only array of numbers."""
    arrays = arrays_of(path)
    if name is not None and name not in arrays:
        raise missing(f"{name!r} is not in it, and it holds: {', '.join(arrays):.300}")
    numeric = [each for each, array in arrays.items() if array.shape and not array.is_text]
    return arrays[name or only(arrays, numeric, f"{option} {path}:")].read()


def numbers_in(source: str, option: str) -> str | Array:
    """The array of FILE or FILE:NAME, or the text itself if it names no file."""
    path, name = split_source(source)
    if path is None:
        return source
    with concerning(f"{option} {path}"):
        return chosen_array(path, name, option)
