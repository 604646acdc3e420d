"""`sscdiar serve`: one Diarizer behind HTTP and a WebSocket. `app.py` lists the routes."""
