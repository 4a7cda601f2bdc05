"""What state is this? The reconstruction, its figures and checks, and its record."""
