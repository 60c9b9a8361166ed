"""`central` mode: one controller decides for all users."""
