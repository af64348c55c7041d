"""The back end for any system."""
