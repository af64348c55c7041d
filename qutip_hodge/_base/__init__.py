"""Checking input, memory limits, printing tables, and objects as plain data."""
