"""Heat and steam stores."""
