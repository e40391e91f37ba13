"""The command line, scenarios, the emulated network, and the places where it runs."""
