"""What did this gate do? The fit, its figures and checks, and its record."""
