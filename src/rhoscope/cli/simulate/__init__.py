"""`rhoscope simulate`: the command, and its parts for modes and for many qubits."""

from rhoscope.cli.simulate.command import simulate

__all__ = ["simulate"]
