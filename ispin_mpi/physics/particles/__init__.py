"""Point masses that share the gravitational potential with the field."""
