"""What settlement needs besides issued export: loss factors and suppliers' import."""
