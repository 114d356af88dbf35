"""Live pools: group commit, re-solve workers, timers and ownership."""
