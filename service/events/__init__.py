"""Events: their fields and wording, the log, and the hub that numbers them."""
