"""Gate-set tomography: the design of its circuits, and its result."""
