"""The broker, which embeds requests, and the OpenFlow app that carries out its decisions."""
