"""Finding a plan's best policy, and proving how good it is."""
