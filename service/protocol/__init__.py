"""What the service says: the types of its events and messages, their schema and their wording."""
