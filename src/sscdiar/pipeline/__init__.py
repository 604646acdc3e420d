"""From audio to turns: the one pipeline behind the command, Python and the recipe."""
