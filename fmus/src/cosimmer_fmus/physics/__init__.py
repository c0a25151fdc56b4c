"""Correlations and properties as pure functions, in SI units."""
