"""Movement traces: SUMO floating car data, ns-2 and CSV."""
