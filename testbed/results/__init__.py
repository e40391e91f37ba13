"""From a recording to `result.json`: `traces` lines up what was sent and received, and `summary` writes it down."""
