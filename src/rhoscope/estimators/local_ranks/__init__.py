"""What `auto` does with modes and other subsystems together: a fit on the few states that each occupies."""
