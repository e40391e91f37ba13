"""Streams: their wire format, their Reed-Solomon code, the sender and the receiver."""
