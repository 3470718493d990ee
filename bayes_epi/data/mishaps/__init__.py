"""Find the mishaps of surveillance: changes in the counts that infections did not cause."""
