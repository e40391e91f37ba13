"""The Control Exchange Point.

`embedding` finds paths. `broker` decides who gets which, and what to do when one breaks; `monitor` decides from
probe reports which pathlets to trust. Both are plain objects with no I/O: they take an event and the time, and
return what must change. `rules` turns the broker's commands into switch rules, `openflow` puts these on the
switches, and `runtime` is the one loop that joins them all.
"""
