"""Turbines, pumps and fans."""
