"""Photon counts, with their exposures and corrections."""
