"""What a journal asks of a classifier beyond its AUC: the figures, and their sections."""
