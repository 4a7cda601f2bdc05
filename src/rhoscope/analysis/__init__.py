"""One analysis behind each result: its figures, their intervals, and its checks."""
