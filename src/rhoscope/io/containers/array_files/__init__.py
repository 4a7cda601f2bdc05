"""The binary files that hold named arrays."""
