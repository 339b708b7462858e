"""A sheet to a `Dataset`: measuring, the cache and exclusions."""
