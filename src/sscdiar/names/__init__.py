"""Who a speaker is: enrolled voices, and one label for one person across recordings."""
