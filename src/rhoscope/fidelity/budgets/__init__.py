"""How many shots each setting needs for a stated precision, and intervals that allow for many looks."""
