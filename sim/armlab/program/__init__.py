"""A program: reading its steps, playing them, and what they show."""
