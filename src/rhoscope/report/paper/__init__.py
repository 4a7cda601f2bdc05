"""A record as text for a paper: a table of its figures, and a methods paragraph with references."""
