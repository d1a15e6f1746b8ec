"""Stocks, repair loops and sites: the availability that a stock gives, and the stock that gives one."""
