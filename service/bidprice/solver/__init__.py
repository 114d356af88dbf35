"""The dual LP on HiGHS: its working set, and hindsight."""
