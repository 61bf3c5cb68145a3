"""The orplan command."""
