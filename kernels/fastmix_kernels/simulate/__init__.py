"""Drawing life tests, and summing a study's results."""
