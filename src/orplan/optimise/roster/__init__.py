"""Designing the roster (chapter 4): which surgeon should have which block."""
