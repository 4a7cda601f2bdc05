"""The heuristics. They look at a file and the options, and only ever propose a description."""
