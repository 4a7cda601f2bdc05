"""Gate-set tomography: the gates, the initial state and the readout, fitted together."""
