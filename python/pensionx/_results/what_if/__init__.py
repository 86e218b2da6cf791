"""The advice for other plans than the one given: what-ifs, and the steps between two plans."""
