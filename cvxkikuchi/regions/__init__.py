"""The region graph, and all its tables as one flat vector."""
