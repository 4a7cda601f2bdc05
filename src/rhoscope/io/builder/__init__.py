"""From a file and its description to data. Nothing here guesses what an array means."""
