"""A planner's question, answered: the bus model joined to the solver, in words and as a report."""
