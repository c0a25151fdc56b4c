"""Moulds of molten metal, and the tunnel that recovers their heat."""
