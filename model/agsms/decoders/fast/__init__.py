"""The compiled back end. Property tests hold it equal to the reference back end.

    decoder                    the entry point: batches and threads
    arithmetic, tabulated      the message arithmetic, on vectors
    batch, arrays              what kernels are given, and what they report
    shuffled_*, layout_*       the schedules that update groups of variable nodes
    layered_*                  the schedule that updates layers of checks

Each kernel is written once for all kinds of arithmetic, and compiled for each at its first use.
"""
