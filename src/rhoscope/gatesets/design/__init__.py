"""Choosing the circuits of a gate-set experiment: fiducials, germs and the pairs of fiducials."""
