"""One running unit: an FMU of any version or kind, a table, an isolated process."""
