"""The results as files: two TSV tables, a Markdown summary and an HTML page."""
