"""Turns a cohort sheet into a `Dataset`: measuring, the cache and exclusions."""
