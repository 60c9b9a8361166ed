"""The topology format, layouts, channels and importers. Internal: import `cellbus` instead."""
