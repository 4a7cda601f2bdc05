"""The files that rhoscope writes."""
