"""Readers and writers of every file that comes in or goes out."""
