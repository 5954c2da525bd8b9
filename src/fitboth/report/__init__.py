"""Internal: tables, text, HTML and plots."""
