"""XDF, as LSL's recorder writes it."""
