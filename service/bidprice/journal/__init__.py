"""Every stored record, with its versions and migrations.

Facts (settings, orders, decisions, changes, balances and histories) are kept for ever, in records that
are defined here and that no layout in memory dictates. Learned state (prices, gains, tables) carries its
own version, and is rebuilt from the facts when a release cannot use it.
"""
