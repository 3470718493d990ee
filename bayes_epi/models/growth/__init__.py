"""Growth curves: running totals in closed form."""
