"""A made-up market to try the portal with. Each process app registers its part in its own `demo` module."""
