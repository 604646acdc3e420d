"""Fetching models and corpora, pinned and cached."""
