"""A Gaussian state as a result: its figures and its record."""
