"""Who has seen or changed a meter point, how long records are kept, and the sealing of secrets anew."""
