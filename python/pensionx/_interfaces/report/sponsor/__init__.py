"""The report of a defined-benefit plan."""
