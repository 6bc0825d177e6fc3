"""The parts that all four market processes share: the register, loading, delivery, jobs, users and pages."""

__version__ = "3.0.0"
