"""Where the speech is, and its windows."""
