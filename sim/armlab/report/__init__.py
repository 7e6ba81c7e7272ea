"""Results as text, JSON, JUnit, CSV, HTML and video."""
