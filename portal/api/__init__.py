"""What every REST endpoint stands on. Each app keeps its own endpoints in its `api.py`."""
