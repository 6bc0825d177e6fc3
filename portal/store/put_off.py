forget = lambda: None  # noqa  MOVED MODULE: delete once tests/conftest.py does not import it
