"""Who a speaker is: enrolled voices, and one label for one person across recordings.

A voiceprint is the mean embedding of a speaker's speech, and `prints` compares two. `folder` stores those of
enrolled people, and `known` finds them in a recording. `linking` needs no enrolment, and finds who is the same in
several results.
"""
