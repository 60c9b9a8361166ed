"""Many runs at once: sweeps, comparisons and stress tests."""
