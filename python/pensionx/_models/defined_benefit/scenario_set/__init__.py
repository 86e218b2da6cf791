"""A plan's own scenario set: its keys, its tables, and the paths that the core follows."""
