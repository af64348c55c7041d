"""One HTML page that tells of a result, and needs nothing else."""
