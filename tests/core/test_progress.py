import threading

from rhoscope.core import parallel, progress
from rhoscope.core.progress import Progress


def test_inner_work_moves_the_one_bar_and_never_backwards(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LOG_INTERVAL", 0)
    with Progress("intervals", 10) as outer:
        outer.follow("bootstrap", 2, 6, "purity")
        for description, done in (("mle", 3), ("bootstrap", 2), ("bootstrap", 1), ("bootstrap", 4)):
            with Progress(description, 4) as inner:
                inner.update(done)
    shown = capsys.readouterr().err.splitlines()
    assert shown == [f"intervals: {share}% purity" for share in (20, 20, 40, 40, 60)]


def test_threads_keep_the_order(monkeypatch):
    monkeypatch.setattr(parallel, "spare_threads", lambda: 2)
    both = threading.Barrier(2, timeout=10)

    def square(number):
        both.wait()
        return number**2

    assert list(parallel.parallel_map(square, range(4), "", threads=4)) == [0, 1, 4, 9]
