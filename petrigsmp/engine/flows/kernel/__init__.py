"""The compiled code that moves the flows. Start reading at `main.py`.

A *piece* is the path of the flowing places over a stretch of time, as a polynomial for each. A *curve* is a
formula along a piece. Times are counted from the origin of the present `Epoch`.
"""
