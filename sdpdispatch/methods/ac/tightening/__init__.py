"""Bound tightening and branching on the voltages, for networks on which raising buses is too slow."""
