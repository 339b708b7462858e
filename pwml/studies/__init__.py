"""A validated config and its data become a result."""
