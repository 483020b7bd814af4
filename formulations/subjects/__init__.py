"""The kinds of thing that a verb may be given. Each is a folder that poses questions and has a result of its own."""
