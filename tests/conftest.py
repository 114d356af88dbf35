import gc

gc.set_threshold(100_000)  # as the command has it


def pytest_collection_finish():
    """The modules and the tests live to the end, so the collector may skip them."""
    gc.collect()
    gc.freeze()
