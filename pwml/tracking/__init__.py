"""MLflow: the store, runs and the stored model."""
