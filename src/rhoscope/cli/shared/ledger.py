"""The JSON lines and the CSV table of a run, which are also its record of what is finished."""

import csv
import json
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from rhoscope.cli.shared.work import Outcome
from rhoscope.core.decoding import decoded
from rhoscope.core.files import atomic_write
from rhoscope.report.table import fixed_columns, own_cells

_SECONDS_BETWEEN_WRITES = 2.0


def _lines_in(path: Path) -> Iterator[str]:
    return (line[0] for line in re.finditer(r".*\n|.+", decoded(path.read_bytes())))


class Ledger:
    """Holds each file's outcome, and rewrites the outputs whole, so that they are never half written."""

    def __init__(
        self, files: list[Path], lines_path: Path | None, table_path: Path | None, columns: tuple[str, ...]
    ) -> None:
        self._lines_path, self._table_path, self._columns = lines_path, table_path, columns
        self._outcomes: list[Outcome | None] = [None] * len(files)
        self._due, self._changed = time.monotonic() + _SECONDS_BETWEEN_WRITES, False
        lines, rows = self._old_lines(), self._old_rows()
        for place, file in enumerate(files):
            prefix = Outcome.prefix_of(file)
            found = [group[prefix] for group, path in ((lines, lines_path), (rows, table_path)) if path]
            if fingerprints := set.intersection(*map(set, found)) if found else set():
                fingerprint = min(fingerprints)
                self._outcomes[place] = Outcome(
                    file, fingerprint, "", lines[prefix][fingerprint], rows[prefix][fingerprint]
                )

    def _old_lines(self) -> dict[str, dict[str, list[str]]]:
        groups: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        if self._lines_path is not None:
            with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
                for line in _lines_in(self._lines_path):
                    fingerprint = json.loads(line)["fingerprint"]
                    groups[fingerprint.partition("-")[0]][fingerprint].append(line.rstrip("\n"))
        return groups

    def _old_rows(self) -> dict[str, dict[str, list[dict[str, str]]]]:
        groups: dict[str, dict[str, list[dict[str, str]]]] = defaultdict(lambda: defaultdict(list))
        if self._table_path is not None:
            with suppress(OSError, ValueError, csv.Error):
                for row in csv.DictReader(_lines_in(self._table_path)):
                    if fixed_columns(row) == self._columns and row["fingerprint"]:
                        groups[row["fingerprint"].partition("-")[0]][row["fingerprint"]].append(
                            own_cells(row)
                        )
        return groups

    def earlier(self, place: int) -> Outcome | None:
        """What an earlier run left in every output for this file."""
        return self._outcomes[place]

    def record(self, place: int, outcome: Outcome) -> None:
        self._outcomes[place], self._changed = outcome, True
        if time.monotonic() >= self._due:
            self.write()

    def write(self) -> None:
        """Bring the outputs up to date. Rewriting never takes more than a tenth of the run."""
        if not self._changed:
            return
        outcomes, started = [outcome for outcome in self._outcomes if outcome], time.monotonic()
        if self._lines_path is not None and any(outcome.lines for outcome in outcomes):
            with atomic_write(self._lines_path) as temporary, temporary.open("w", encoding="utf-8") as stream:
                stream.writelines(f"{line}\n" for outcome in outcomes for line in outcome.lines)
        if self._table_path is not None:
            with (
                atomic_write(self._table_path) as temporary,
                temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream,
            ):
                rows = [row for outcome in outcomes for row in outcome.rows]
                writer = csv.DictWriter(stream, list(dict.fromkeys(chain(self._columns, *rows))))
                writer.writeheader()
                writer.writerows(rows)
        now = time.monotonic()
        self._due, self._changed = now + max(_SECONDS_BETWEEN_WRITES, 10 * (now - started)), False
