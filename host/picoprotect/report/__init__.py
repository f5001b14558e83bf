"""Results as JSON, JUnit XML, HTML and plots."""
