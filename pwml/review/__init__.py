"""The page for checking and correcting marks, and its server."""
