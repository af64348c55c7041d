"""Which edges are worth driving, and at what cost."""
