"""The state of the ward as a fold of its events, and the view of each bed. All of it is pure."""
