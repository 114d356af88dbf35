"""Backtests, simulations, reports and the load test."""
