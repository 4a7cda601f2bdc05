"""A result as HTML: the report, and the card that a notebook shows. Importing this loads Jinja2."""

from rhoscope.report.html.pages import card, write

__all__ = ["card", "write"]
