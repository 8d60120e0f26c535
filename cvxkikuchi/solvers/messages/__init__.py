"""Message passing. It shares the region graph with the conic path, and no optimisation code."""
