"""An option's value that may name an array in a file."""

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, concerning
from rhoscope.io.containers.arrays import only
from rhoscope.io.containers.known import arrays_of, split_source


def numbers_in(source: str, option: str) -> str | Array:
    """The array of FILE or FILE:NAME, or the text itself if it names no file."""
    path, name = split_source(source)
    if path is None:
        return source
    with concerning(f"{option} {path}"):
        arrays = arrays_of(path)
        if name is not None and name not in arrays:
            raise FileError(f"{name!r} is not in it, and it holds: {', '.join(arrays):.300}")
        numeric = [each for each, array in arrays.items() if array.shape and not array.is_text]
        return arrays[name or only(arrays, numeric, f"{option} {path}:")].read()
