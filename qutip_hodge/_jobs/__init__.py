"""Running any pure function: the archive format, checkpoints, workers and progress."""
