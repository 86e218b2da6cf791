"""What a policy delivers: simulations, stress tests and the advice."""
