"""The way of a signalling message: addressing, faults, delay and the journal."""
