"""Drawing graphs from the model."""
