"""`calibrate`, and its results."""
