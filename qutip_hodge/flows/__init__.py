"""Where the probability went: currents and their Hodge decomposition."""
