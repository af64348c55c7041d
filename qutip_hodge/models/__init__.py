"""What the system is: units, models, networks, disorder and baths."""
