"""The shared parts of the REST API. Each app keeps its own endpoints in its `api.py`."""
