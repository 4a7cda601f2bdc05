"""Renderers of the record: the terminal's text, JSON, a table's row, plots and the HTML page."""
