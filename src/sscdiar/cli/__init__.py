"""The sscdiar command. Its modules import heavy packages only when they run."""
