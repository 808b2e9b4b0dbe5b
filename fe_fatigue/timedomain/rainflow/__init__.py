"""Cycle counting: from a history, through its peaks and valleys, to its cycles.

There are two routes. One takes a whole history and lists every cycle. The other takes many long histories, one tile (a
short run of samples of them all) at a time, and keeps only a summary of each history::

                      extremes         rules
    one history   ->  find_extremes -> three_point -> counting     every cycle, by ASTM E1049 and five other methods
                                                   -> loops        the stress-strain loops at a notch
    tiles of many ->  tile_extremes -> four_point  -> histogram    bins of amplitude and mean, for the engine
                                                   -> power_sums   Σ amplitude^k, for tailoring's oscillators

``extremes`` finds the peaks and valleys, and ``rules`` pairs them into cycles on a stack. ``tiles`` drives the second
route: it carries the stacks from tile to tile, and hands on the cycles that close. k is the S-N exponent.

``screening`` finds no cycles. It is a cheaper estimate of damage, which tells the engine which histories to count.
"""
