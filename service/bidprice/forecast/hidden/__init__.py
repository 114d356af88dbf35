"""Estimating the orders that a record of sales leaves out. The field calls this *unconstraining*."""
