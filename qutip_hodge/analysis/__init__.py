"""The three numerical studies of the paper, for any model."""
