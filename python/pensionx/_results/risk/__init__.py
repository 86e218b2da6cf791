"""How a defined-benefit plan stands up to shocks: its exposures today, and stress tests."""
