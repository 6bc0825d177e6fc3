"""Settlement: sums issued export, adjusts it for losses and nets it from import (WP0031 step five)."""
