"""Measurements on an optical or microwave mode."""
