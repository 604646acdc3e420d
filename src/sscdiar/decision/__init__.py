"""From an `Analysis` to who spoke when. This is the cheap half, and it needs no audio.

Start with `decider`. `turns` makes turns of a system's labels, to which `overlap` adds those who speak at the same
time. `channels` joins the sides of a call, and `corrections` applies what the user knows.
"""
