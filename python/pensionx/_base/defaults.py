"""What the command line must know before it loads anything else."""

METHODS = ("auto", "grid", "hjb", "analytic", "fit")
MODEL_NAMES = ("defined-benefit", "defined-contribution", "with-profit")
DEFAULT_PATHS = 10_000
