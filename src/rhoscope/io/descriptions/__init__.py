"""What a file's arrays mean, as a few lines of TOML. docs/descriptions.md specifies the format."""
