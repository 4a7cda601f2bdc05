"""Figures of many qubits that need no model of the state. They work on plain arrays, below `data`."""
