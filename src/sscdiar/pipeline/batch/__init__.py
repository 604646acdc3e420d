"""Many files into one folder of results, as `sscdiar diarize` runs them. Start with `running`."""
