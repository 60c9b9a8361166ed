"""The physics: what antennas and pilots measure."""
