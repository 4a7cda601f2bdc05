"""Many qubits: targets, plans and simulations of any size, and the chain."""
