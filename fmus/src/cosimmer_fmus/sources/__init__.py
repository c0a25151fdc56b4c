"""Where streams and heat come from."""
