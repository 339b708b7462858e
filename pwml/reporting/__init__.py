"""A result becomes figures, an HTML report and an MLflow run."""
