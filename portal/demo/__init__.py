"""A made-up market to try the portal with. Each process app adds its part from `demo.py`."""
