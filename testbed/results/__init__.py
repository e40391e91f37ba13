"""From a recording to a run's folder: `traces` lines up the packets, `summary` judges them, and `files` writes."""
