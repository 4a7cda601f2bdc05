"""`rhoscope example`."""

from pathlib import Path

from rhoscope.core.console import say
from rhoscope.core.errors import OutputError
from rhoscope.core.files import atomic_write
from rhoscope.io import example_file


def example() -> None:
    """Write real two-photon counts (James et al. 2001) to the current folder."""
    source = example_file()
    content, destination = source.read_bytes(), Path(source.name)
    if not destination.exists():
        with atomic_write(destination) as temporary:
            temporary.write_bytes(content)
    elif not destination.is_file() or destination.read_bytes() != content:
        raise OutputError(f"{destination} exists and differs from the example; move it away first")
    say(f"The example is in {destination}. Try:\n  rhoscope reconstruct {destination} --target phi+")
