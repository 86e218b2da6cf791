"""The report of a saver."""
