"""Power cycles."""
