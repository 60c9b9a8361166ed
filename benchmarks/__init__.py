"""Speed, as ratios to a bare ZeroMQ loop within one run. `make bench` runs them all; Linux only."""
