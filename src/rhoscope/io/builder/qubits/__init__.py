"""Data of qubits and qudits."""
