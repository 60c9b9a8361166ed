"""The loader's part of the radio: antennas, the users of a trace, and the checks on the channel."""
