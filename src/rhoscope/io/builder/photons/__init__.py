"""Counts of photon pairs."""
