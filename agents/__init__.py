"""What runs inside a user, station or controller process. Internal: import `cellbus` instead."""
