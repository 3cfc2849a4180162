"""Where marks are kept, what their words mean, and which seizures they make."""
