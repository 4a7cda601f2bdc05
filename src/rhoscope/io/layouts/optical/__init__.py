"""Maps and samples of one mode."""
