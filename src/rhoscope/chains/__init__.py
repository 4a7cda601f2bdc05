"""States of many qubits as chains: locally purified tensor networks, which are positive by construction."""
