"""The Python API: run, extract and predict. It treats every kind of study alike."""
