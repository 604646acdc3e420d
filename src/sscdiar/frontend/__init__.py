"""From audio to one embedding per window."""
