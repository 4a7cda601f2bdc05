"""Sequences of gates, and their counts: the data of gate-set tomography."""
