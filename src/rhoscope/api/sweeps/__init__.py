"""Many results at once: their figures as series, tables and plots."""
