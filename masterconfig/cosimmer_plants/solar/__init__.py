"""Particle storage for solar process heat (Ma et al., NREL/TP-5700-86816, 2023)."""
