"""The air: physics, faults, books, clocks and processes. Internal: import `cellbus` instead."""
