"""OpenFlow 1.3. `fabric` keeps the switches' tables as wanted; only `app` and `messages` touch os-ken."""
