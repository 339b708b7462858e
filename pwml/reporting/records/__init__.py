"""A text summary and a figure of one recording."""
