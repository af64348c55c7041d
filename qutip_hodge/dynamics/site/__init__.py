"""The back end for site networks, in which only the block of the sites evolves."""
