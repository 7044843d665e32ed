"""Life data, and reading it from files."""
