"""From audio to an `Analysis`: the speech, its windows and their embeddings. This is the costly half."""
