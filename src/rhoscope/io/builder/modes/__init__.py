"""Data of one optical mode."""
