"""Exact accounts, the debit, holds, and an order's life. Nothing here knows how prices are made."""
