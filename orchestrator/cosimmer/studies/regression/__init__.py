"""Suites of cases that must go on giving their references."""
