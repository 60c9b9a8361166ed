"""From a document to a checked topology, and back."""
