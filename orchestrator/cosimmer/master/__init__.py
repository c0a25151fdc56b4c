"""Coupling: the order of steps, start-up, step control, loops and events."""
