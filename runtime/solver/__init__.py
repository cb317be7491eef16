"""The numerics of continuous time: one file a method. All of it runs compiled or as plain Python.

A solver's `s` is a frame of its own. It knows its model only by tables of places in the run's
memory and by `s.run_model()`, so it is compiled once and serves every model.
"""
