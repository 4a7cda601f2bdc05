"""Tables: which columns have which role."""
