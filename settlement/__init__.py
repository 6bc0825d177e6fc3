"""Issued export, summed, loss-adjusted and netted from import (WP0031 step five)."""
