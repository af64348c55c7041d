"""Find the few couplings worth driving in an open quantum network."""
