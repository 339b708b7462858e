"""The built-in extractors. A module here is named after the one extractor that it declares."""
