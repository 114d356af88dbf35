"""The LP over orders with options. Its dual is min b·p + Σ w max(0, max over the options of r - a·p)."""
