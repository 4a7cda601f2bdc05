"""Progress on standard error, shown only once work has proved slow."""

import sys
import time
from contextvars import ContextVar
from typing import Any, Self

from rhoscope.core.console import remark
from rhoscope.core.text import printable

_BAR_DELAY = 1.0
_LOG_INTERVAL = 10.0
_innermost: "ContextVar[Progress | None]" = ContextVar("innermost", default=None)


class Progress:
    """A bar on a terminal or in a notebook, and an occasional line in a log.

    Use it as a context manager and call `update`. One opened inside another shows nothing of its own.
    """

    def __init__(self, description: str, total: float, *, enabled: bool = True) -> None:
        self.description, self.total, self._enabled = printable(description), total, enabled
        self._bar: Any = None
        self._stage: tuple[str, float, float, str] | None = None

    def __enter__(self) -> Self:
        self._outer = _innermost.get()
        self._enabled = self._enabled and self._outer is None
        self._token = _innermost.set(self)
        self._interactive = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
        self._due = time.monotonic() + (_BAR_DELAY if self._interactive else _LOG_INTERVAL)
        return self

    def __exit__(self, *exception: object) -> None:
        _innermost.reset(self._token)
        if self._bar is not None:
            self._bar.stop()

    def follow(self, inner: str, start: float, end: float, note: str) -> None:
        """Let the work of this description, when it runs inside, move the bar from `start` to `end`."""
        self._stage, self._reached = (inner, start, end, note), start
        self.update(start, note)

    def _heard_from(self, inner: "Progress", share: float) -> None:
        if self._stage is not None:
            description, start, end, note = self._stage
            # Other work keeps the bar and its clock on the screen, without claiming any of the way.
            reached = start + share * (end - start) * (inner.description == description)
            self._reached = max(self._reached, reached)
            self.update(self._reached, note)

    def update(self, done: float, note: str = "") -> None:
        """Record that `done` of the total is finished."""
        share = min(done / self.total, 1) if self.total else 1
        if self._outer is not None:
            self._outer._heard_from(self, share)
        if not self._enabled or time.monotonic() < self._due:
            return
        if self._interactive:
            self._draw(done, note)
        else:
            self._due = time.monotonic() + _LOG_INTERVAL
            remark(f"{self.description}: {share:.0%} {note}".rstrip())

    def _draw(self, done: float, note: str) -> None:
        if self._bar is None:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.fields[note]}", markup=False),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task(self.description, total=self.total, note=note)
            self._bar.start()
        self._bar.update(self._task, completed=done, note=note)
