"""Why a bound falls short, and the split of one variable or of a count that raises it."""
