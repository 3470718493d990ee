"""Small functions of a whole batch of walkers, each with its vector–Jacobian product."""
