"""Counts and averages of qubits and qudits."""
