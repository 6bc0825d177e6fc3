"""Tables as people save them, and the loading of every kind of file."""
