"""The phase of a homodyne detector against time, found from the samples themselves."""
