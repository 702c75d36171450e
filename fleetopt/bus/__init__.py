"""The bus model: routes, their files, and the ghost simulator. It depends on the problem types only."""
