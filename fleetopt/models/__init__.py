"""Example problems with known answers. They depend on the problem types only."""
