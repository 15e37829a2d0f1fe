"""A module for each command. Each imports its solvers only when it runs."""
