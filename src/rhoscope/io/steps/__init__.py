"""The options that act on data once it is built."""
