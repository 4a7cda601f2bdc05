"""What `auto` does with averages: least squares at the rank, cutoff and calibration that they support."""
