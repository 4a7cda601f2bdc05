"""From tables and arrays to data, with a folder a field. `known.py` lists the layouts."""
