"""From history to distributions."""
