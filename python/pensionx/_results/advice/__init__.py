"""All that is known of a plan's best policy, as typed results that are computed on demand."""
