"""Who said what: making a transcript, and giving each of its words a speaker."""
