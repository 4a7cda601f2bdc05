"""The ways to make an interval, one a file. `analysis.STRATEGIES` lists them in order."""
