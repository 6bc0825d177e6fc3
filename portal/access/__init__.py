"""Who may see which rows and open which pages: roles, scope, and the guard on every route."""
