"""Gaussian states of modes, and the noise of one."""
