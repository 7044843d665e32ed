"""Life data, and their estimates without a model."""
