"""Code that every layer may use: files, the cache, workers, progress, settings and figures."""
