"""The paper's simulation: draw requests, embed them, count. An `Experiment` goes in, and an `Outcome` comes out."""
