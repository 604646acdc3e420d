"""The colours of speakers on the timelines, and of lines and points in the figures."""

# Red and grey are left out: on the timelines they mean an error and a surplus speaker.
COLOURS = (
    *("#3b76b8", "#f0a030", "#3fa66b", "#9466bd", "#4cc3d9", "#9c6b4e"),
    *("#e889c4", "#b5bd38", "#23406e", "#f5d76e", "#1f6b5c", "#c3b1e6"),
)
