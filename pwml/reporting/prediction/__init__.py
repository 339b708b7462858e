"""The parts of a report that are the same for every validated model, whatever its outcome."""
