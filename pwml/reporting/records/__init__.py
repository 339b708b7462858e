"""One recording, in words and in a figure."""
