"""Figures that are the greatest of many expectations, and the settings that reach them."""
