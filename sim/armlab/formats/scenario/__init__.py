"""The keys of scenario and robot files."""
