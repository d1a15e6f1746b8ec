"""The fleet simulation: renewal processes on each vehicle's usage, with one path in each vector lane.

With U(t) a vehicle's usage up to the end of period t, and X_1, X_2, … the lives in one of its positions, each
cut short at the age of preventive removal, that position's demand is (Ducros, 2018, §2.1–2.3)

    N(t) = max{n : X_1 + … + X_n ≤ U(t)}.

For a part that drifts, lives are wear, which `clocks.py` relates to usage.

A vector of paths takes the vehicles a convoy at a time, so the working set stays in cache for any fleet. A
convoy's usage is drawn once for all its parts (`usage`). Each part's positions then draw their successive
lives side by side (`renewals`), and the running totals are placed among those of the usage (`placing`). Every
draw is keyed by path, vehicle, position and turn, never by the order of the work.

Draws are float32, which doubles the lanes per instruction. Long sums are compensated, so that errors do not
build up: a failure can be counted in the wrong period only if it is within about a millionth of its end.
"""
