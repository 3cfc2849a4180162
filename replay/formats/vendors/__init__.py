"""The formats of amplifiers' and viewers' makers."""
