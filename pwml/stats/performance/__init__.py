"""What the performance figures of classifiers and of survival models have in common."""
