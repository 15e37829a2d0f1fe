"""The bounds of a region: its Lagrangian relaxation, the tightening that follows from it, and two closing steps."""
