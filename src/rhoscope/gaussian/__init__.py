"""Gaussian states from quadratures: the fit, its intervals and its checks."""
