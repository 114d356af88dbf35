"""Every bound on what a caller may send or keep. docs/limits.md states them for users."""

MAX_AMOUNT = 1e15  # whole numbers up to here are exact in a float
MAX_HORIZON = 10**12
MAX_RESOURCES = 20_000
MAX_POOLS = 10_000
MAX_ID_LENGTH = 128
MAX_NAME_LENGTH = 128
MAX_BATCH_ORDERS = 10_000
MAX_HEADER_BYTES = 2**18
MAX_BODY_BYTES = 8 * 2**20
MAX_HISTORY_BYTES = 64 * 2**20
MAX_HOLD_SECONDS = 30 * 86_400
MAX_OPEN_HOLDS = 100_000
MAX_HELD_AMOUNTS = 2**22  # those of the largest batch fit
MAX_WAITING_ORDERS = 100_000
MAX_WAITING_BYTES = 256 * 2**20
MAX_PAGE_ORDERS = 10_000
