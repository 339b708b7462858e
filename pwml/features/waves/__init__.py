"""The signal work that extractors share: leads, filters, epochs and aligned P waves."""
