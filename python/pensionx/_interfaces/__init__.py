"""The command line, reports, sweeps, and files for other programs."""
