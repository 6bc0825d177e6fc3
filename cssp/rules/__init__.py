"""The rules of WP0028, as pure functions over plain values."""
