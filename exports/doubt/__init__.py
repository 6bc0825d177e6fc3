"""What must not become final by itself, and what is left over once it has. Every rule here is ours."""
